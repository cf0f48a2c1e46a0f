"""Rows of the papers' tables, with the parameters that suit each best."""

from dataclasses import dataclass, field

from scripts.reproduction.damage import Damage


@dataclass(frozen=True)
class Row:
    """`tuned` holds the method's parameters. A `note` marks a figure that is not strictly comparable."""

    source: str
    method: str
    picture: str
    damage: Damage
    published: float
    tuned: dict = field(default_factory=dict)
    note: str = ""


_QUARTER, _DENSE = Damage(random=0.25), Damage(random=0.4)
_TENTH, _MIXED = Damage(random=0.1), Damage(random=0.1, sigma=10)
_BOX = Damage(blur="box:9", sigma=0.555, border="wrap")
_SALTED = Damage(salt=0.3, blur="disk:3")
_LOST = Damage(lost=0.4, sigma=0.555)

ROWS = [
    Row("Yan 2", "aop", "lena512", _QUARTER, 33.74, {"weight": 1}),
    Row("Yan 2", "aop", "house512", _QUARTER, 42.11, {"weight": 0.9}),
    Row("Yan 2", "aop", "cameraman512", _QUARTER, 33.16, {"weight": 0.9}),
    Row("Yan 2", "aop", "boat512", _QUARTER, 29.60, {"weight": 0.9}),
    Row("Yan 2", "aop", "lena512", _DENSE, 30.77, {"weight": 1.2}),
    Row("Yan 2", "aop", "house512", _DENSE, 37.39, {"weight": 1.2}),
    Row("Yan 2", "aop", "cameraman512", _DENSE, 29.16, {"weight": 1.2}),
    Row("Yan 2", "aop", "boat512", _DENSE, 27.12, {"weight": 1.2}),
    Row("Yan 2", "aop", "lena512", Damage(random=0.25, sigma=25), 32.64, {"weight": 16}, "a"),
    Row("Yan 1", "aop", "lena512", Damage(salt=0.7), 30.61, {"weight": 0.1}),
    Row("Yan 2", "l0", "lena512", _QUARTER, 33.74, {"weight": 0.9, "outlier_weight": 4.2}, "b"),
    Row("Yan 2", "l0", "boat512", _QUARTER, 29.60, {"weight": 0.9, "outlier_weight": 4.2}, "b"),
    Row("Yan 2", "tv-l1", "lena512", _QUARTER, 31.75, {"weight": 0.7}),
    Row("Yan 2", "tv-l1", "cameraman512", _QUARTER, 31.24, {"weight": 0.7}),
    Row("Dong 1 (2.2)", "framelet", "cameraman256", _TENTH, 30.3, {"weight": 0.7, "outlier_weight": 2}),
    Row("Dong 1 (2.2)", "framelet", "cameraman256", _MIXED, 28.4, {"weight": 3, "outlier_weight": 8}),
    Row("Dong 2 (2.2)", "framelet", "barbara512", _MIXED, 27.9, {"weight": 2, "outlier_weight": 5}),
    Row(
        "Dong 1 (2.3)",
        "two-phase",
        "cameraman256",
        _TENTH,
        28.5,
        {"weight": 0.3, "p": 2, "detector": "acwmf"},
    ),
    Row(
        "Dong 1 (2.3)", "two-phase", "cameraman256", _MIXED, 27.5, {"weight": 4.5, "p": 2, "detector": "rold"}
    ),
    Row("Dong 1 (2.4)", "framelet-l1", "cameraman256", _TENTH, 29.9, {"weight": 0.36}),
    Row("Dong 1 (2.4)", "framelet-l1", "cameraman256", _MIXED, 27.5, {"weight": 0.42}),
    Row("Dong 1 (2.5)", "framelet-dct", "cameraman256", _TENTH, 30.3, {"weight": 0.7, "outlier_weight": 2}),
    Row(
        "Dong 2 (2.5)",
        "framelet-dct",
        "barbara512",
        _MIXED,
        27.9,
        {"weight": 2, "outlier_weight": 5, "texture_weight": 2.4},
    ),
    Row("Tight frame 3.2", "two-phase", "lena256", _SALTED, 38.6, {"weight": 1e-5}, "c"),
    Row("Tight frame 3.2", "auto", "lena256", _SALTED, 38.6, {"weight": 1e-5}, "c"),
    Row(
        "Tight frame 3.3",
        "two-phase",
        "lena256",
        Damage(random=0.25, blur="disk:3"),
        36.3,
        {"weight": 0.003},
        "c",
    ),
    Row("Farsi 1", "admm-tv", "cameraman256", _BOX, 29.20, {"weight": 0.01}, "e"),
    Row("Farsi 1", "admm-tv", "lena512", _BOX, 33.43, {"weight": 0.017}, "e"),
    Row("Farsi 8", "admm-tv", "cameraman256", _LOST, 28.80, {"weight": 0.2}, "e"),
    Row("Farsi 8", "admm-tv", "lena512", _LOST, 35.16, {"weight": 0.2}, "e"),
    Row("Blocks A1", "blocks", "lena512", Damage(lost=0.5), 29.86, note="f"),
    Row("Blocks A1", "blocks", "lena512", Damage(lost=0.7), 24.31, note="f"),
    Row("Blocks A1", "blocks", "lena512", Damage(lost=0.9), 28.83, note="f"),
]

# The picture, whether it is halved, every how many sensors are present each way, the figure and the weight.
SENSOR_ROWS = [
    ("boat512", False, 1, 31.3, 0.22),
    ("boat512", False, 2, 28.2, 0.19),
    ("goldhill512", True, 1, 29.2, 0.2),
    ("goldhill512", True, 2, 27.2, 0.17),
]
