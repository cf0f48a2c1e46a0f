"""Fixtures that run the command as its users do: in a process of its own."""

import signal
import subprocess
import sys

import pytest

COMMAND = (sys.executable, "-m", "vidrestore")


def _run(*arguments, check=True, stdin=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin or "",
        capture_output=True,
        encoding=None if isinstance(stdin, bytes) else "utf-8",
        timeout=600,
        **options,
    )
    assert "Traceback" not in str(done.stderr), done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="session")
def cli():
    """Runs `vidrestore ARGUMENTS` and returns the finished process, which speaks bytes if `stdin` does."""
    return _run


@pytest.fixture(scope="session")
def refused():
    """Runs a command that must fail with one line, and returns that line."""

    def run(*arguments, **options):
        done = _run(*arguments, check=False, **options)
        errors = [line for line in done.stderr.splitlines() if "compiling" not in line]
        assert done.returncode > 0
        assert len(errors) == 1, done.stderr
        return errors[0]

    return run


@pytest.fixture
def start():
    """Starts `vidrestore ARGUMENTS` without waiting, and kills it if it outlives the test."""
    processes = []

    def launch(*arguments, **options):
        options = {"stderr": subprocess.PIPE, "encoding": "utf-8"} | options
        # A shell's background job ignores SIGINT, and its children inherit that, but not a handler.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        processes.append(subprocess.Popen([*COMMAND, *map(str, arguments)], **options))
        signal.signal(signal.SIGINT, before)
        return processes[-1]

    yield launch
    for process in processes:
        with process:
            process.kill()
