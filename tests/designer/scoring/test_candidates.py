"""What a worker needs."""

import subprocess
import sys


def test_a_worker_starts_without_the_file_readers_and_the_store():
    script = "import sys, designer.workers.local_pool, designer.scoring.candidates; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "designer.scoring.candidates" in loaded.split()
    assert not {"tifffile", "PIL", "tracking", "mlflow"} & set(loaded.split())
