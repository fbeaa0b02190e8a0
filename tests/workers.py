"""The other end of worker.c."""
import os
import socket
import subprocess
import tempfile
from pathlib import Path


class Worker:
    """Ranks that stay, and run one command line after another."""

    def __init__(self, line, ranks):
        self.folder = tempfile.TemporaryDirectory()
        self.streams = [Path(self.folder.name, name) for name in "12"]
        for stream in self.streams:
            stream.touch()
        with socket.create_server(f"{self.folder.name}/socket", family=socket.AF_UNIX, backlog=ranks) as server:
            server.settimeout(60)
            # Open MPI jobs that share a session folder remove it from under each other.
            private = dict.fromkeys(["OMPI_MCA_orte_tmpdir_base", "PRTE_MCA_prte_tmpdir_base"], self.folder.name)
            self.process = subprocess.Popen([*line, self.folder.name], stdin=subprocess.DEVNULL,
                                            env={**os.environ, **private})
            self.ranks = [server.accept()[0] for _ in range(ranks)]

    def run(self, words, folder, timeout):
        """Like subprocess.run(). A worker that has died in the run gives its own exit status."""
        for stream in self.streams:
            os.truncate(stream, 0)
        request = b"".join(os.fsencode(word) + b"\0" for word in [str(len(words)), folder, *words])
        try:
            for rank in self.ranks:
                rank.settimeout(timeout)
                rank.sendall(request)
            answers = [rank.recv(1) for rank in self.ranks]
        except BaseException:
            self.process.terminate()
            self.process.wait()
            raise
        status = max(answers)[0] if all(answers) else self.process.wait(timeout)
        return subprocess.CompletedProcess(words, status, *(stream.read_text(errors="replace")
                                                            for stream in self.streams))

    def close(self):
        for rank in self.ranks:
            rank.close()
        self.process.wait(60)
        self.folder.cleanup()
