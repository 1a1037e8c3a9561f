"""The alert rules fire when they should, and nodes serve the metrics that they read."""

import re
import subprocess
import urllib.request
from pathlib import Path

from support import SOURCE, need, run_test, wait_until

need(programs=["promtool"], modules=["yaml"])

import yaml

FILE = SOURCE / "config/prometheus/alerts.yml"
CASES = Path(__file__).with_name("alert_cases.yml")
RULES = [rule for group in yaml.safe_load(FILE.read_text())["groups"] for rule in group["rules"]]


def promtool(*words):
    subprocess.run(["promtool", *words], check=True, timeout=120)


def test_pass_promtool_and_fire_when_they_should(_program, _folder):
    promtool("check", "rules", "--lint-fatal", FILE)
    promtool("test", "rules", CASES)
    tested = set(re.findall(r'alertname="(\w+)"', CASES.read_text()))
    assert tested == {rule["alert"] for rule in RULES}, tested


def test_are_in_the_manual_with_settings_that_prometheus_accepts(_program, folder):
    manual = (SOURCE / "docs/monitoring.md").read_text()
    listed = re.findall(r"(?m)^\| `(Keyward\w+)` \| (\w+) \| (\w*) ?\|", manual)
    assert sorted(listed) == sorted(
        (rule["alert"], rule["labels"]["severity"], rule.get("for", "")) for rule in RULES), listed

    (folder / "prometheus.yml").write_text(re.search(r"(?s)```yaml\n(.*?)```", manual)[1])
    (folder / "alerts.yml").write_text(FILE.read_text())
    (folder / "read-only-password").write_text("a password\n")
    promtool("check", "config", folder / "prometheus.yml")


def metrics_of_a_cluster(program, folder):
    """Of two nodes, since one alone has no other clock to report on."""
    ports = [word for port in ["listen", "peer", "http"] for word in [f"--{port}", "127.0.0.1:0"]]
    nodes = []

    def start(name, *options):
        log = folder / f"{name}.log"
        with log.open("w") as errors:
            command = [program, "serve", "--data", folder / name, *ports, *options]
            nodes.append(subprocess.Popen(command, stderr=errors))
        said = r"(?s)peers on (\S+)\n.*metrics at (\S+)\n"
        return wait_until(f"{name} serves", lambda: re.search(said, log.read_text())).groups()

    def once_clocks_are_compared():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        text = direct.open(url + "metrics", timeout=20).read().decode()
        return "\nkeyward_clock_offset_seconds" in text and text

    try:
        peer, url = start("first")
        start("second", "--join", peer)
        return wait_until("the nodes have compared clocks", once_clocks_are_compared)
    finally:
        for node in nodes:
            node.kill()
            node.wait()


def test_name_only_metrics_and_labels_that_a_node_serves(program, folder):
    served = {}
    for name, labels in re.findall(r"(?m)^(\w+)(\{.*\})? ", metrics_of_a_cluster(program, folder)):
        served.setdefault(name, []).append(dict(re.findall(r'(\w+)="(.*?)"', labels)))

    for rule in RULES:
        labels = {"job", "instance"}
        # Any word with an underscore that is not a function or a label is a metric.
        expression = re.sub(r"\b(by|without) \(.*?\)", "", rule["expr"])
        selectors = re.findall(r"\b(up|\w+_\w+)\b(?!\()(\{.*?\})?", expression)
        assert selectors, rule
        for name, matchers in selectors:
            if name == "up":
                continue
            assert name in served, f"{rule['alert']} reads {name}, which is not served"
            labels.update(*served[name])
            for label, relation, text in re.findall(r'(\w+)(=~|!=|=)"(.*?)"', matchers):
                values = {series.get(label) for series in served[name]} - {None}
                holds = values - {text} if relation == "!=" else set(text.split("|")) <= values
                assert holds, f"{rule['alert']}: {name} has {label} only as {values}"
        grouped = ",".join(re.findall(r"\b(?:by|without) \((.*?)\)", rule["expr"]))
        named = re.findall(r"\w+", grouped)
        named += re.findall(r"\$labels\.(\w+)", str(rule["annotations"]))
        assert set(named) <= labels, f"{rule['alert']} names the labels {named}"


if __name__ == "__main__":
    run_test(globals())
