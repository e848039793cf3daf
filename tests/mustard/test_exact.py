import subprocess
import sys


def test_fields_and_loops_are_within_the_limits_of_the_exact_solutions(shared):
    command = [sys.executable, shared / "tools" / "check_exact.py", "--only", *"abcdefgh"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
