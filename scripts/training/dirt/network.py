"""The dirt networks, and the repair that their outputs stand for."""

from itertools import pairwise

import onnx
import torch
from onnx import numpy_helper
from torch import nn
from torch.nn import functional


class Block(nn.Module):
    def __init__(self, width, dilation=1):
        super().__init__()
        self.convolution = nn.Conv2d(width, width, 3, padding=dilation, dilation=dilation)

    def forward(self, planes):
        return functional.relu(planes + self.convolution(planes))


class Network(nn.Module):
    """A U-Net that never works at full size: each half-size cell answers for its four pixels.

    `widths` are the channels at a half, a quarter and so on of the size. Unless it is `deep`, it has no
    residual blocks on the way down.
    """

    def __init__(self, features, views, widths, deep):
        super().__init__()
        inputs = (features, *widths[:-1])
        self.down = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(before, width, 2, stride=2), nn.ReLU(), Block(width) if deep else nn.Identity()
            )
            for before, width in zip(inputs, widths, strict=True)
        )
        self.bottom = nn.Sequential(Block(widths[-1], 2), Block(widths[-1], 3), Block(widths[-1]))
        self.narrow = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(widths))
        self.up = nn.ModuleList(Block(width) for width in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4 * (views + 6), 1)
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


def load_onnx(network, path):
    """Takes the weights of an exported network of the same shape."""
    stored = {each.name: numpy_helper.to_array(each) for each in onnx.load(path).graph.initializer}
    for name, parameter in network.named_parameters():
        values = stored.get(name)
        if values is None:
            scale = stored.get(f"{name}_scale", stored.get(f"{name}_quantized_scale"))
            values = (stored[f"{name}_quantized"].T * scale).T
        parameter.detach().copy_(torch.tensor(values))


def _blur(planes):
    """The 3 × 3 binomial, with the border repeated."""
    padded = functional.pad(planes, (1, 1, 1, 1), mode="replicate")
    rows = padded[..., :-2, :] + 2 * padded[..., 1:-1, :] + padded[..., 2:, :]
    return (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16


def repair(outputs, picture, views):
    """The logit of dirt, and the change to the picture. The package's `read_outputs` is the same sum."""
    planes = functional.pixel_shuffle(outputs, 2).contiguous().float()
    weights, logit, gate, share, smooth_share, detail, correction = planes.split(
        [views.shape[1], *[1] * 6], 1
    )
    gap = (weights.softmax(1) * views).sum(1, keepdim=True) - picture
    change = (
        (1 + share) * gap + smooth_share * _blur(gap) + detail * (picture - _blur(picture)) + 8 * correction
    )
    return logit - 3, torch.sigmoid(gate + logit - 3) * change
