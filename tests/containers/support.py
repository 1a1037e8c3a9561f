"""What the tests of this folder share. Each is run as: SCRIPT PROGRAM TEST."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
SKIPPED = 77
PASSWORD = "a password"
SECRETS = {"cluster.secret": "a secret of some length\n", "password": PASSWORD + "\n"}


def need(programs=(), modules=()):
    path = os.environ["PATH"] + ":/usr/sbin:/sbin"
    missing = [name for name in programs if not shutil.which(name, path=path)]
    missing += [name for name in modules if not importlib.util.find_spec(name)]
    if missing:
        print(f"This needs {' and '.join(missing)}, which ./dev test installs")
        sys.exit(1 if "REQUIRE_CLIENTS" in os.environ else SKIPPED)


def run(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, timeout=30).stdout


def make_certificates(folder, names):
    """Makes an authority and one certificate for all nodes, and gives the files by variable."""
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2".split()
    ca, ca_key, cert, key = (folder / each for each in ["ca.crt", "ca.key", "node.crt", "node.key"])
    run(*new, "-subj", "/CN=keyward-ca", "-addext", "keyUsage=critical,keyCertSign,cRLSign",
        "-keyout", ca_key, "-out", ca)
    run(*new, "-subj", "/CN=keyward", "-addext", f"subjectAltName={names}",
        "-addext", "basicConstraints=CA:FALSE", "-CA", ca, "-CAkey", ca_key,
        "-keyout", key, "-out", cert)
    return {"KEYWARD_TLS_CERT": cert, "KEYWARD_TLS_KEY": key, "KEYWARD_TLS_CA": ca}


def wait_until(what, condition):
    """Gives the first true result of `condition`."""
    deadline = time.monotonic() + 40
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain until {what}"
        time.sleep(0.05)
    return result


def run_test(tests):
    """Calls the test that the command line names, with the program and an empty folder."""
    program, name = sys.argv[1:]
    os.umask(0o022)
    with tempfile.TemporaryDirectory(prefix="keyward-", ignore_cleanup_errors=True) as folder:
        try:
            tests[f"test_{name}"](Path(program).resolve(), Path(folder))
        except BaseException:
            for log in sorted(Path(folder).glob("*.log")):
                print(f"--- {log.name}\n{log.read_text()[-4000:]}", flush=True)
            raise
