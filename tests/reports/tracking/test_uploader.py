import subprocess
import sys


def test_orders_are_awaited_away_from_standard_input_which_windows_would_lock():
    """Reading standard input stands in for the libraries that touch it as they load."""
    program = (
        "import sys; from reports.tracking.uploader import _Orders\n"
        "orders = _Orders(); orders.start()\n"
        "print(repr(sys.stdin.read()), orders.given.is_set(), flush=True)\n"
        "print(orders.given.wait(), orders.finish)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", f"import signal; signal.alarm(120)\n{program}"], **pipes) as process:
        assert process.stdout.readline() == "'' False\n"
        assert process.communicate("finish\n")[0] == "True True\n"
