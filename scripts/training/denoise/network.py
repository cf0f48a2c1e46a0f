"""Predicts, for each block, the weight of each match and the gain of each coefficient.

It sees only energies, in units of the noise, and can only scale what the pictures hold, so it cannot
invent detail. Arrays are blocks × 64, after an axis of neighbours and, in training, one of crops.
"""

import numpy as np
import torch
from torch import nn

from vidrestore.filters.noise.blocks import COSINES
from vidrestore.filters.noise.profile import ACROSS, DOWN

_BANDS, _PAIR, _BLOCK = 8, 24, 80


class _Bands(nn.Module):
    """Weighted means over frequencies, which start as bumps spread evenly over the spectrum."""

    def __init__(self, centres, width):
        super().__init__()
        distances = [(DOWN - down) ** 2 + (ACROSS - across) ** 2 for down, across in centres]
        self.logits = nn.Parameter(torch.tensor(np.maximum(np.transpose(distances) / -width, -6) / 4).float())

    def forward(self, energies):
        return energies @ torch.softmax(4 * self.logits, dim=0)


class _Layer(nn.Module):
    """A linear map, stored as the kernel of a convolution so that the optimiser treats it as a matrix."""

    def __init__(self, inputs, outputs, scale=1.0):
        super().__init__()
        self.kernel = nn.Parameter(torch.randn(inputs, outputs, 1, 1) * scale / inputs**0.5)

    def forward(self, features):
        return features @ self.kernel[:, :, 0, 0]


def _few_bands():
    return _Bands([(0, 0), (1, 1), (0, 3), (3, 0), (2.5, 2.5), (1, 6), (6, 1), (5, 5)], 4)


def _each(value, size=64):
    return nn.Parameter(torch.full((size,), float(value)))


def _over_neighbours(factors, values):
    """A weighted sum along the first axis, which ONNX Runtime takes sooner as a product of matrices."""
    return (factors @ values.flatten(1)).view(values.shape[1:])


class Fusion(nn.Module):
    """The weighted mean of a block and its matches. All matches share one small network."""

    def __init__(self):
        super().__init__()
        self.to_own, self.to_mean, self.along = _few_bands(), _few_bands(), _few_bands()
        self.content, self.noise = _Layer(64, _PAIR), _Layer(68, _PAIR, 0.3)
        self.level = _each(0, _PAIR)
        self.pair, self.lag = _Layer(3 * _BANDS + 3, _PAIR), _Layer(4, _PAIR, 0.5)
        self.context, self.second, self.together = (_Layer(_PAIR, _PAIR, 0.7) for _ in range(3))
        self.match, self.common, self.own = (_Layer(_PAIR, 64, 0.1) for _ in range(3))
        self.slope, self.bias = _each(0), _each(0)

    def forward(self, own, differences, landings, lags, noise, level):
        """The change from the own spectrum, the own spectrum's share in the mean, and a summary."""
        ones = torch.ones_like(lags.flatten(1)[:, 0])[None]
        evenly = ones / ones.sum()
        shift = _over_neighbours(evenly, differences)
        mean = own + shift
        energy = torch.log(mean * mean + 0.3)
        context = torch.relu(self.content(energy) + self.noise(noise) + level * self.level)
        apart = differences - shift
        along = self.along(differences * mean) / (self.along(mean * mean) + 1)
        features = [
            torch.log(self.to_own(differences * differences) * 0.5 + 0.1) * 1.5,
            torch.log(self.to_mean(apart * apart) + 0.1),
            torch.tanh(2 * along),
            landings,
        ]
        hidden = torch.relu(self.pair(torch.cat(features, dim=-1)) + self.lag(lags) + self.context(context))
        summary = _over_neighbours(evenly, hidden) + context
        hidden = torch.relu(self.second(hidden) + self.together(summary))
        weights = torch.sigmoid(self.match(hidden) + (self.common(summary) + self.slope * energy + self.bias))
        own_weight = torch.sigmoid(self.own(summary)) + 0.01
        inverse = 1 / (_over_neighbours(ones, weights) + own_weight)
        return _over_neighbours(ones, weights * differences) * inverse, own_weight * inverse, summary


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        self.fusion = Fusion()
        self.bands = _Bands([(down, across) for down in (0.3, 2, 4, 6.3) for across in (0.3, 2, 4, 6.3)], 2)
        self.change_bands, self.share_bands = _few_bands(), _few_bands()
        self.first, self.noise = _Layer(64 + 16 + 2 * _BANDS + _PAIR, _BLOCK), _Layer(68, _BLOCK, 0.3)
        self.guided, self.level, self.chroma = (
            _Layer(64 + _BANDS, _BLOCK, 0.5),
            _each(0, _BLOCK),
            _each(0, _BLOCK),
        )
        self.unexplained_bands = _few_bands()
        self.second, self.second_bias = _Layer(_BLOCK, _BLOCK), _each(0, _BLOCK)
        self.keep, self.give_back, self.borrow = (_Layer(_BLOCK, 64, 0.1) for _ in range(3))
        self.trust = _Layer(_BLOCK, 1, 0.1)
        self.keep_slope, self.keep_guided, self.keep_bias = _each(2), _each(0), _each(-3)
        self.give_slope, self.give_bias = _each(0.3), _each(-4)
        self.window = nn.Parameter(torch.tensor(np.log(np.outer(*2 * [np.kaiser(8, 2)])).ravel()).float())
        self.register_buffer("inverse", torch.tensor(np.kron(COSINES, COSINES)))
        self.register_buffer("varying", torch.tensor(DOWN + ACROSS > 0).float())

    def forward(self, own, others, landings, deviation, spectrum, lags, kind, luma=None):
        """Each block's change, as 64 samples, and their weights among the overlapping blocks."""
        unit = deviation * spectrum
        scale = 1 / unit
        differences, scale = (others - own) * scale, scale * self.varying
        own, level = own * scale, torch.log(deviation) - 2
        noise = torch.cat([torch.log(spectrum), kind, torch.ones_like(kind[..., :1])], dim=-1)
        change, share, summary = self.fusion(own, differences, landings, lags, noise, level)

        fused = own + change * self.varying
        power, changed = fused * fused / share, change * change
        energy = torch.log(power + 1)
        pooled = [self.bands(power), self.change_bands(changed), self.share_bands(share) * 4]
        features = torch.cat([energy - 1, torch.log(torch.cat(pooled, dim=-1) + 0.1), summary], dim=-1)
        hidden = self.first(features) + self.noise(noise) + level * self.level
        keep = self.keep_slope * energy + self.keep_bias
        if luma is not None:
            guide = luma * scale
            guide_power = guide * guide
            fit = (guide * fused).sum(dim=-1, keepdim=True) / (guide_power.sum(dim=-1, keepdim=True) + 8)
            guide, guide_energy = guide * fit, torch.log(guide_power * 0.25 + 1)
            unexplained = torch.log(self.unexplained_bands((fused - guide) ** 2 / share) + 0.1)
            hidden = hidden + self.guided(torch.cat([guide_energy, unexplained], dim=-1)) + self.chroma
            keep = keep + self.keep_guided * guide_energy
        hidden = torch.relu(self.second(torch.relu(hidden)) + self.second_bias)

        removed = fused if luma is None else fused - guide * torch.sigmoid(self.borrow(hidden))
        given_back = torch.sigmoid(self.give_back(hidden) + self.give_slope * changed + self.give_bias)
        change = change - change * given_back - removed * torch.sigmoid(-(self.keep(hidden) + keep))
        weights = (torch.sigmoid(self.trust(hidden)) + 0.001) * torch.exp(self.window)
        return (change * unit) @ self.inverse, weights
