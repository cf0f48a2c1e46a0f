"""Trains a network that ships in the package, on a CPU, from still photographs and synthetic damage.

pip install ".[train]"
python scripts/train.py dirt --work checkpoints
"""

import argparse
import os
from importlib import import_module
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("network", choices=("dirt", "denoise", "deinterlace"))
    parser.add_argument("--work", type=Path, required=True, help="the folder for examples and checkpoints")
    parser.add_argument("--output", type=Path, help="the ONNX file to write; by default the package's own")
    args = parser.parse_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    work = args.work / args.network
    work.mkdir(parents=True, exist_ok=True)
    recipe = import_module(f"training.{args.network}.train")
    recipe.train(work, args.output or recipe.SHIPPED)


if __name__ == "__main__":
    main()
