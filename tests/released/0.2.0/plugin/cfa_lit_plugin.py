"""A third party's objectives for dyes under an illuminant, and a search that measures what it is given."""

import json
from pathlib import Path

import numpy as np

from cfa import ErrorModel
from objectives import Box, TiledObjective
from search import Candidate, Search, Task


class Bright(TiledObjective):
    """The error, and a price on the light that the filters lose."""

    price: float = 2.0

    def loss(self, tile, model):
        return model.loss(tile) + self.price * float(np.sum((tile @ model.whites.T - 1) ** 2))

    def loss_and_gradient(self, tile, model):
        loss, gradient = model.loss_and_gradient(tile)
        lost = tile @ model.whites.T - 1
        return loss + self.price * float(np.sum(lost**2)), gradient + 2 * self.price * lost @ model.whites

    def subproblem(self, tile, model):
        bound, whites, pixels = model.subproblem(tile), model.whites, tile.shape[0] * tile.shape[1]
        return type(bound)(
            hessian=bound.hessian + self.price * np.kron(np.eye(pixels), whites.T @ whites),
            linear=bound.linear + self.price * np.tile(whites.sum(axis=0), pixels),
            constant=bound.constant + self.price * pixels * len(whites),
        )


class WorstOnCurves(TiledObjective):
    """Least error in the worst channel, computed on the curves themselves."""

    def loss(self, tile, model):
        curves = tile @ model.basis
        in_bands = model.in_basis(np.eye(curves.shape[2]))
        return float(in_bands.error_covariance(curves, in_bands.fit(curves)).diagonal().max())


class Probe(Search):
    """One fixed tile. It leaves the model's figures for that tile in probe-EXPOSURE.json."""

    def suits(self, objective, space):
        return isinstance(space, Box)

    def size(self, objective, space):
        return 1

    def plan(self, objective, space, seed):
        yield [Task("fixed", self._probe)]

    def _probe(self, problem):
        model = problem.model
        along = np.linspace(0, 1, len(model.basis))
        peaks = np.array([[0.85, 0.5], [0.4, 0.1]])[..., None]
        tile = 0.05 + 0.9 * np.exp(-(((along - peaks) / 0.25) ** 2))
        text = json.dumps(figures(model, tile), default=lambda array: array.tolist())
        Path(f"probe-{model.sensor.exposure}.json").write_text(text)
        return Candidate(tile, problem.loss(tile))


def figures(model, tile):
    filters, bound, dimmed = model.fit(tile=tile), model.subproblem(tile=tile), 0.9 * tile
    own = ErrorModel(statistics=model.statistics, sensor=model.sensor, margin=1, weights=None, basis=None)
    return {
        "basis": [model.basis.shape, model.basis.sum(axis=1), tile[0, 0] @ model.basis],
        "whites": [model.whites, own.whites.shape],
        "loss": [model.loss(tile), own.loss(tile @ model.basis), own.in_basis(basis=model.basis).loss(tile)],
        "unchanged": model.in_basis(None).loss(tile),
        "gradient": model.loss_and_gradient(tile=tile),
        "subproblem": [np.trace(bound.hessian), bound.linear, bound.constant],
        "filters": [filters.shape, np.abs(filters).sum()],
        "covariance": model.error_covariance(tile=tile, filters=filters),
        "dimmed": [
            model.error(dimmed, filters),
            model.error(tile=dimmed, filters=filters, exposed_for=tile),
            np.trace(model.error_covariance(tile=dimmed, filters=filters, exposed_for=tile)),
        ],
        "curvature": np.trace(model.curvature(tile=tile, filters=filters)),
        "moments": [np.sum(part) for part in model.moments(tile=tile)],
    }
