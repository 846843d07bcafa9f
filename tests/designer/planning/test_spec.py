import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfa import CfaWarning, InputError
from designer.planning.specs.spec import SECTION_OF, Spec
from designer.planning.specs.spec_files import preset_names, read_spec
from designer.planning.sweeps.plan import make_plan
from tests.support import our_warnings

SPEC = """name = "low-light é"
seed = 0

[scenes]
train = "photos"

[sensor]
noise = {noise}

[[design]]
objective = "lmmse"
tile = ["2x2", "4{times}2"]
search = "random-restart"
restarts = 20
"""


@given(
    st.lists(st.integers(0, 255), min_size=1, max_size=4),
    st.sampled_from("xX×"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_a_spec_reads_the_same_however_it_was_saved(photos, noise, times, newline, encoding):
    Path("s.toml").write_bytes(SPEC.format(noise=noise, times=times).replace("\n", newline).encode(encoding))
    plan = make_plan(read_spec("s.toml").overridden({"images": photos}))
    assert plan.spec.name == "low-light é"
    assert [group.condition.sensor.noise for group in plan.groups] == [(n,) for n in dict.fromkeys(noise)]
    assert [design.space.shape for design in plan.groups[0].designs] == [(2, 2), (4, 2)]


scalars = (
    st.booleans() | st.floats() | st.integers(-2, 30) | st.sampled_from(["", "4x4", "RGB", "0+4", "a\0"])
)
DESIGN_KEYS = ["objective", "search", "tile", "restarts", "palette", "max_filters", "constraint", "name"]


@given(
    st.sampled_from([*SECTION_OF, *DESIGN_KEYS, "seed", "design"]),
    scalars | st.lists(scalars | st.lists(scalars, max_size=2), max_size=3) | st.just({"a": 1}),
)
@pytest.mark.parametrize("objective", ["lmmse", "chroma-gain"])
def test_any_value_gives_a_plan_or_a_one_line_error(photos, objective, key, value):
    document = {"scenes": {"train": str(photos)}, "design": [{"objective": objective}]}
    table = document.setdefault(SECTION_OF[key], {}) if key in SECTION_OF else document
    (document["design"][0] if key in DESIGN_KEYS else table)[key] = value
    Path("s.json").write_text(json.dumps(document))
    try:
        assert make_plan(read_spec("s.json")).size > 0
    except InputError as error:
        assert str(error) and "\n" not in str(error)


def test_paths_are_relative_to_the_spec(tmp_path):
    Path("sub").mkdir()
    Path("sub/s.toml").write_text(
        '[scenes]\ntrain = "a"\ntest = "../b"\n[[design]]\npalette = ["d.csv", "RGB"]'
    )
    spec = read_spec("sub/s.toml")
    assert (spec.name, Path(spec.scenes.train)) == ("s", tmp_path / "sub/a")
    assert Path(spec.scenes.test).resolve() == tmp_path / "b"
    assert spec.design[0]["palette"] == [str(tmp_path / "sub/d.csv"), "RGB"]


def test_every_list_is_an_axis_and_a_nested_list_is_one_design_for_several_levels():
    document = {
        "sensor": {"noise": [0, [1, 4]], "crosstalk": [0, 0.1]},
        "design": [{"objective": "chroma-gain", "gamma_l": [0.8, 1]}, {"tile": "2x2", "max_filters": [3, 4]}],
    }
    groups = make_plan(Spec.parse(document)).groups
    labels = ["noise=0", "noise=0 crosstalk=0.1", "noise=1+4", "noise=1+4 crosstalk=0.1"]
    assert [group.condition.label for group in groups] == labels
    assert len({design.label for design in groups[0].designs}) == 4


def test_no_setting_is_dropped_in_silence():
    document = {"score": {"bands": ["R", "G"]}, "design": [{"objective": "chroma-gain", "carriers": "any"}]}
    (group,) = make_plan(Spec.parse(document)).groups
    assert (group.condition.label, group.designs[0].search_name) == ("noise=0 bands=R+G", "optuna")
    with pytest.warns(CfaWarning) as said:
        make_plan(read_spec("rgb-nir").overridden({"baselines": ["bayer"]}))
    assert '"bayer" is left out' in our_warnings(said)[-1]


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
@pytest.mark.parametrize("name", preset_names())
def test_every_preset_makes_a_plan(name):
    assert all(group.designs and group.baselines for group in make_plan(read_spec(name)).groups)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sensor]\nnoize = 4", 'sensor: unknown key "noize". Did you mean "noise"?'),
        ("noise = 4", '"noise" belongs in [sensor]'),
        ("[[design]]\nnoise = 4", 'design[0]: "noise" belongs in [sensor]'),
        ("[[design]]\nrestart = 4", 'unknown key "restart". Did you mean "restarts"?'),
        (
            '[[design]]\nobjective = "lmse"',
            'design[0].objective: unknown objective "lmse". Did you mean "lmmse"?',
        ),
        (
            '[[design]]\n[[design]]\nsearch = "closed-form"',
            'design[1].search: "closed-form" cannot solve "lmmse"',
        ),
        ('[[design]]\nobjective = "rgb-nir"', "needs R, G, B and NIR"),
        ('[[design]]\ntile = "30x30"', "the limit is 24 pixels a side"),
        ("[[design]]\ntrials = 8", '"trials" is a setting of the search "optuna"'),
        ("[[design]]\ntile = []", "the list is empty"),
        ("[[design]]\nmax_transmittance = 1.5", "max_transmittance: must be less than or equal to 1"),
        ("[[design]]\nrestarts = true", "cannot be true or false"),
        ("[score]\nmargin = 40", "margin: must be less than or equal to 16"),
        ('[score]\nbaselines = ["bayre"]\n[[design]]', 'Did you mean "bayer"?'),
        ("[sensor]\nnoise = nan", "finite"),
        ('name = "a"', "nothing to design"),
        ("name = ", "not valid TOML"),
        ('format = "cfa-spec/2"', "cfa-spec/1"),
    ],
)
def test_a_bad_spec_is_refused_in_one_line_before_anything_is_stored(cli, text, message):
    Path("bad.toml").write_text(text)
    refusal = cli("sweep", "bad.toml").refusal
    assert refusal.startswith("error: bad.toml: ") and message in refusal
    assert not Path("mlruns").exists()
