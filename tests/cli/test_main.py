import subprocess
import sys
from importlib.metadata import version

import pytest

from scripts import make_cli_reference
from vidrestore.cli.main import build_parser


def test_the_reference_is_current():
    page = make_cli_reference.PAGE.read_text(encoding="utf-8")
    assert page == make_cli_reference.reference(), "run scripts/make_cli_reference.py"


def test_help_imports_no_heavy_library():
    code = "import sys, vidrestore.cli.main as cli; cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "numba", "cv2", "av", "joblib", "scipy"} & set(loaded.split())


@pytest.mark.parametrize(
    ("words", "strength"), [("--denoise 1.mkv b", 1), ("--denoise .5 1.mkv b", 0.5), ("1.mkv b --denoise", 1)]
)
def test_an_optional_number_does_not_swallow_the_input(words, strength):
    args = build_parser().parse_args(["restore", *words.split()])
    assert (args.input, args.output, args.denoise) == ("1.mkv", "b", strength)


def test_nor_does_an_amount_of_damage():
    args = build_parser().parse_args(["degrade", "--scratches", "a.mkv", "b.mkv", "--dirt", "--noise", "2"])
    assert (args.input, args.scratches, args.dirt, args.noise) == ("a.mkv", 3, 1, 2)


def test_no_arguments_give_the_help_and_the_version_is_the_packages(cli):
    assert "examples:" in cli().stdout
    assert cli("--version").stdout == f"vidrestore {version('vidrestore')}\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("restor a b", "did you mean 'restore'"),
        ("restore a", "required: OUT"),
        ("restore a b --denoize", "did you mean '--denoise'"),
        ("restore a b --quality fats", "did you mean 'fast'"),
        ("restore a b --stages drit", "did you mean 'dirt'"),
        ("restore a b --frames 9:3", "empty or negative"),
        ("restore a b --jobs 0", "jobs must be 1 or more"),
        ("restore a b --memory 4", "such as 800M or 4G"),
        ("restore a b --protect 1,2,3", "neither a mask file nor a box"),
        ("restore a b --set weight", "NAME=VALUE"),
        ("restore a b --recipe absent.toml", "absent.toml: cannot read"),
        ("batch a --out-dir b --keep logs", "did you mean 'log'"),
    ],
)
def test_a_wrong_flag_is_one_line_with_the_fix(refused, tmp_path, arguments, words):
    assert words in refused(*arguments.split(), cwd=tmp_path)
    assert not list(tmp_path.iterdir())
