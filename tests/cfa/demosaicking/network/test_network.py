import threading
import time

import numpy as np
import pytest
import torch

from cfa import Pattern
from cfa.camera.sensor import Sensor, normal_field
from cfa.demosaicking import patches
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.linear import demosaic
from cfa.demosaicking.network import descent, inference, training, trunk
from cfa.demosaicking.network.budget import Budget
from cfa.demosaicking.network.inference import Network
from cfa.demosaicking.network.onnx_file import encode
from cfa.demosaicking.patches import PatchPool, Simulator
from cfa.errors import InputError
from cfa.patterns.catalogue import CATALOGUE
from cfa.scenes.folders import find_scenes
from cfa.scores.metrics import inside
from tests.support import random_tile

TINY = Budget(steps=12, width=16, blocks=1)
TWO_BLOCKS = Budget(1, 16, 2)
PATTERNS = [CATALOGUE["bayer"], CATALOGUE["x-trans"], Pattern(random_tile(5, 3, 3))]


def simulator_of(pattern, statistics, **sensor):
    sensor = Sensor(**sensor)
    return Simulator(pattern, sensor, ErrorModel(statistics, sensor, 4).fit(pattern.tile))


@pytest.fixture(scope="module")
def pool(photograph):
    return PatchPool([(photograph, photograph)], 1, seed=0)


def busy_model(simulator, pool, budget=TWO_BLOCKS):
    """An untrained model whose last layer is not zero, so that every step of it counts."""
    model = training.Trainer(simulator, pool, None, budget, 0).model.cpu()
    with torch.no_grad():
        for name in ("detail", "correction"):  # From the trunk, each level has its own.
            model.scales[name][1:] *= 1.5
        for values in (model.last, model.biases):
            values.normal_(0, 0.1, generator=torch.Generator().manual_seed(0))
        for number, gains in enumerate(model.gains):
            gains.uniform_(0.5, 1.5, generator=torch.Generator().manual_seed(number))
    return model


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    ("noise", "budget"), [((0.0,), TWO_BLOCKS), ((2.0, 9.0), TWO_BLOCKS), ((4.0,), Budget(from_trunk=True))]
)
def test_the_onnx_file_is_the_model_on_the_linear_estimate(
    pattern, noise, budget, statistics, pool, photograph
):
    simulator, level = simulator_of(pattern, statistics, noise=noise), len(noise) - 1
    model, raw = busy_model(simulator, pool, budget), simulator.sensor.expose(photograph[:120, :180], pattern)
    raw += noise[level] * normal_field(raw.shape, 0)
    estimate = demosaic(raw, simulator.filters[level])
    with torch.no_grad():
        images = (torch.from_numpy(x.copy())[None] for x in (estimate.transpose(2, 0, 1), raw[None]))
        wanted = model(*images, level)[0].numpy().transpose(1, 2, 0)
    found = Network(encode(model, simulator)).demosaic(raw, level)
    assert np.abs(wanted - estimate).mean() > 0.5
    reach = 12 + 4 * budget.blocks  # Nearer the edge, the two pad differently.
    np.testing.assert_allclose(inside(found, reach), inside(wanted, reach), atol=0.01)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_regions_join_without_seams_and_a_flat_field_stays_flat(
    pattern, statistics, pool, photograph, monkeypatch
):
    simulator = simulator_of(pattern, statistics)
    network = Network(encode(busy_model(simulator, pool), simulator))
    raw = simulator.sensor.expose(photograph[:101, :77], pattern)
    whole = network.demosaic(raw)
    np.testing.assert_array_equal(network.on_threads(2).demosaic(raw), whole)
    monkeypatch.setattr(inference, "_REGION", (31, 23))
    np.testing.assert_allclose(network.demosaic(raw), whole, atol=0.002)

    for shape in ((37, 41), pattern.shape):
        flat = np.full((*shape, 3), [150, 110, 70], np.float32)
        mosaic = simulator.sensor.expose(flat, pattern)
        ripple = np.abs(demosaic(mosaic, simulator.filters[0]) - flat).max()
        assert np.abs(network.demosaic(mosaic) - flat).max() < ripple + 0.1 < 1
    with pytest.raises(InputError, match="smaller than"):
        network.demosaic(raw[:1])


def test_every_pattern_meets_the_same_patches_and_noise_with_its_first_filter_at_the_top_left(
    statistics, pool
):
    noises = []
    for pattern in PATTERNS:
        simulator, rng = simulator_of(pattern, statistics, noise=(5.0,)), np.random.default_rng(1)
        batch = simulator.shoot(pool.draw(3, rng), 0, rng)
        clean = [simulator.sensor.expose(truth.transpose(1, 2, 0), pattern) for truth in batch.truth]
        noises.append(batch.raw[:, 0] - clean)
        inner = demosaic(batch.raw[1, 0], simulator.filters[0])[12:-12, 12:-12]
        np.testing.assert_allclose(batch.estimate[1].transpose(1, 2, 0)[12:-12, 12:-12], inner, atol=0.01)
    assert noises[0].std() == pytest.approx(5, rel=0.05)
    np.testing.assert_allclose(noises[1:], [noises[0]] * 2, atol=1e-3)


def test_the_pool_is_bounded_and_never_draws_the_patches_that_check_it(monkeypatch):
    monkeypatch.setattr(patches, "MAX_BYTES", 2**21)
    scene = np.zeros((600, 700, 3), np.float32)
    count = len(patches.scenes_to_sample(500, 3, seed=0))
    pool = PatchPool([(scene, scene)] * count, count, seed=0)
    assert 1 < count < 500 and 2**20 < pool.nbytes <= 2**21 and len(pool.checks) == count
    for check in pool.checks:
        check[8:-8, 8:-8] = 1
    drawn = pool.draw(500, np.random.default_rng(0))
    assert drawn.any() and not drawn[:, 8:-8, 8:-8].any()


def test_a_seed_gives_one_network_on_any_number_of_cores(statistics, pool):
    simulator = simulator_of(CATALOGUE["bayer"], statistics, noise=(4.0,))
    files = [
        training.train(simulator, pool, None, TINY, *run, print).onnx for run in ((0, 1), (0, 2), (1, 2))
    ]
    assert files[0] == files[1] != files[2]


def test_a_few_dozen_steps_beat_the_linear_demosaicker_in_float32(statistics, pool, monkeypatch):
    monkeypatch.setattr(training, "hardware", lambda _: (torch.device("cpu"), torch.float32))
    simulator = simulator_of(CATALOGUE["bayer"], statistics, noise=(12.0,))
    trained = training.train(simulator, pool, None, Budget(90, 16, 1), 0, 1, int)
    assert trained.curve[0].tolist() == [1, 0] and trained.checked_gain > 0.2


def test_a_damaged_file_is_named():
    with pytest.raises(InputError, match=r"mine\.onnx: damaged"):
        Network(b"not a model", "mine.onnx").demosaic(np.zeros((4, 4)))


@pytest.mark.parametrize("noise", [(0.0,), (3.0, 10.0), (12.0,)])
@pytest.mark.parametrize("name", ["bayer", "x-trans"])
def test_the_trunk_beats_the_linear_demosaicker_before_any_step(name, noise, statistics, photograph):
    simulator = simulator_of(CATALOGUE[name], statistics, noise=noise)
    pool = PatchPool([(photograph, photograph)] * 24, 24, seed=0)  # Each scene gives one patch to the check.
    assert training.Trainer(simulator, pool, None, Budget(from_trunk=True), 0).checked_gain() > 0.3


def test_the_trunks_are_small():
    assert sum(path.stat().st_size for path in trunk.FILES.values()) < 1_500_000


@pytest.mark.parametrize(("kind", "noise"), [("clean", 0.0), ("dim", 12.0)])
def test_a_special_trunk_beats_the_general_one_in_its_light(kind, noise, datasets, statistics, monkeypatch):
    simulator = simulator_of(CATALOGUE["x-trans"], statistics, noise=(noise,))
    scenes = [scene.read()[160:, 288:] for scene in find_scenes(datasets / "kodak")]
    pool = PatchPool(zip(scenes, scenes, strict=True), len(scenes), seed=0)

    def gain():
        return training.Trainer(simulator, pool, None, Budget(from_trunk=True), 0).checked_gain()

    special = gain()
    monkeypatch.setitem(trunk.FILES, kind, trunk.FILES["general"])
    assert special > gain()


def test_mps_gets_one_thread():
    with descent.one_thread_each(2, "mps") as threads:
        assert len(set(threads.map(lambda _: (time.sleep(0.01), threading.get_ident()), range(4)))) == 1
