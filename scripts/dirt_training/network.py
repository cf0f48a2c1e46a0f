"""The dirt network, and the repair that its outputs stand for."""

from itertools import pairwise

import torch
from torch import nn
from torch.nn import functional

from vidrestore.filters.dirt.alignment import VIEWS
from vidrestore.filters.dirt.evidence import FEATURES

WIDTHS = (32, 48, 64, 64)  # at a half, a quarter, an eighth and a sixteenth of the size
OUTPUTS = VIEWS + 6


class Block(nn.Module):
    def __init__(self, width, dilation=1):
        super().__init__()
        self.convolution = nn.Conv2d(width, width, 3, padding=dilation, dilation=dilation)

    def forward(self, planes):
        return functional.relu(planes + self.convolution(planes))


class Network(nn.Module):
    """A U-Net that never works at full size: each half-size cell answers for its four pixels."""

    def __init__(self):
        super().__init__()
        inputs = (FEATURES, *WIDTHS[:-1])
        self.down = nn.ModuleList(
            nn.Sequential(nn.Conv2d(before, width, 2, stride=2), nn.ReLU(), Block(width))
            for before, width in zip(inputs, WIDTHS, strict=True)
        )
        self.bottom = nn.Sequential(Block(WIDTHS[-1], 2), Block(WIDTHS[-1], 3), Block(WIDTHS[-1]))
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(WIDTHS))
        self.up = nn.ModuleList(Block(width) for width in WIDTHS[:-1])
        self.head = nn.Conv2d(WIDTHS[0], 4 * OUTPUTS, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, planes):
        skips = []
        for level in self.down:
            planes = level(planes)
            skips.append(planes)
        planes = self.bottom(skips.pop())
        for narrow, block in zip(self.narrow[::-1], self.up[::-1], strict=True):
            planes = block(skips.pop() + functional.interpolate(narrow(planes), scale_factor=2.0))
        return self.head(planes)


def _blur(planes):
    """The 3 × 3 binomial, with the border repeated."""
    padded = functional.pad(planes, (1, 1, 1, 1), mode="replicate")
    rows = padded[..., :-2, :] + 2 * padded[..., 1:-1, :] + padded[..., 2:, :]
    return (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16


def repair(outputs, picture, views):
    """The logit of dirt, and the change to the picture. The package's `verdict` is the same sum."""
    planes = functional.pixel_shuffle(outputs, 2).contiguous().float()
    weights, logit, gate, share, smooth_share, detail, correction = planes.split([VIEWS, 1, 1, 1, 1, 1, 1], 1)
    gap = (weights.softmax(1) * views).sum(1, keepdim=True) - picture
    change = (
        (1 + share) * gap + smooth_share * _blur(gap) + detail * (picture - _blur(picture)) + 8 * correction
    )
    return logit - 3, torch.sigmoid(gate + logit - 3) * change
