"""Types the commands of docs/tutorial.md into one shell, and compares what they print.

usage: tutorial.py BUILD HOST

The page's nodes are on 127.0.0.1, and here they are on HOST.
"""
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]


def main(build, host):
    page = (SOURCE / "docs/tutorial.md").read_text().replace("127.0.0.1", host)
    lines = "".join(re.findall(r"(?s)```console\n(.*?)```", page)).splitlines()
    commands = [line[2:] for line in lines if line.startswith("$ ")]
    expected = [line for line in lines if not line.startswith("$ ")]
    # With no terminal, redis-cli would print bare replies.
    script = [f'redis-cli() {{ command redis-cli -h {host} --no-raw "$@"; }}', *commands]
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "build").symlink_to(build)
        settings = Path(scratch) / "config/cluster"
        settings.mkdir(parents=True)
        for each in (SOURCE / "config/cluster").iterdir():
            (settings / each.name).write_text(each.read_text().replace("127.0.0.1", host))
        with subprocess.Popen(["bash", "-c", "\n".join(script)], cwd=scratch, text=True,
                              env={"PATH": f"{build}:{os.environ['PATH']}"},
                              stdout=subprocess.PIPE, start_new_session=True) as shell:
            try:
                printed = shell.communicate(timeout=90)[0].splitlines()
            except subprocess.TimeoutExpired:
                os.killpg(shell.pid, signal.SIGKILL)
                raise
    if printed != expected or shell.returncode != 0:
        sys.exit(f"the page says {expected}, and the commands print {printed}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
