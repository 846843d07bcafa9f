"""The manual's links lead somewhere, and its commands run, on small inputs and with short searches."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile

from designer.cli.parser import build_parser
from designer.jobs import sweep
from tests.support import NM, ROOT, pixels_of, write_curves

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The service's commands are servers, which tests/designer/service starts.
WITH_COMMANDS = [page for page in PAGES if "```sh" in page.read_text() and page.stem != "service"]
SHORT = {"margin": 1, "border": 2, "tolerance": 0, "perceptual": False, "folds": 0, "baselines": ["bayer"]}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def gaussians(nm, width, **peaks):
    return {name: 0.02 + 0.8 * np.exp(-(((nm - at) / width) ** 2)) for name, at in peaks.items()}


@pytest.fixture
def inputs(photos, cube):
    """Every file that the manual speaks of."""
    shutil.copytree(photos, "photos")
    shutil.copy(photos / "coffee-1.png", "photo.png")
    write_curves("imx428.csv", **gaussians(NM, 50, R=600, G=535, B=465), mono=0.9 + 0 * NM)
    write_curves("colourants.csv", **{k: 1 - v for k, v in gaussians(NM, 60, C=640, M=540, Y=440).items()})
    write_curves("imec-16-bands.csv", **gaussians(NM, 12, **{f"f{nm}": nm for nm in range(460, 604, 9)}))
    wide = np.arange(400, 1001, 10)
    write_curves("mt9v024-qe.csv", wide, qe=1.1 - wide / 1000)
    write_curves("dual-band-850.csv", wide, filter=0.9 * ((wide < 660) | (abs(wide - 850) < 30)))
    np.savetxt("layout.txt", np.arange(1, 17).reshape(4, 4), "%d")
    for folder, name in (("pairs/train", "coffee-1.png"), ("pairs/test", "chelsea-1.png"), ("cubes", "")):
        Path(folder).mkdir(parents=True)
        for part, bands in (("rgb", np.s_[:]), ("nir", 0)) if name else ():
            tifffile.imwrite(
                f"{folder}/scene_{part}.tiff", pixels_of(photos / name)[:, :, bands].astype("u1")
            )
    np.savez("cubes/scene.npz", reflectance=cube[:48, :96] / 255, wavelengths=NM)
    Path("cave").mkdir()  # A folder of this name is used in place of the download.
    for top in (0, 48, 96):
        np.savez(f"cave/scene-{top}.npz", reflectance=cube[top : top + 48, 96:160] / 255, wavelengths=NM)


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_the_commands_run(page, inputs, store, cli, monkeypatch):
    make_plan = sweep.make_plan

    def shortened(spec, *others, **keys):
        small = SHORT | ({"images": str(Path("photos").absolute())} if spec.scenes.train == "samples" else {})
        if spec.sensor.cell != (1,):  # Centring 32 pixels takes a minute. The other presets keep their yield.
            small |= {"min_yield": None}
        if spec.name == "my-order":  # The presets keep every level of light, and a yield.
            small |= {"electrons": "100+100000", "min_yield": None}
        if spec.design[0].get("objective") == "chroma-gain":  # It has a closed form, and no descent.
            return make_plan(spec.overridden(small | {"max_period": 3}), *others, **keys)
        if any(design.get("each_once") for design in spec.design):
            return make_plan(spec.overridden(small | {"restarts": 1, "baselines": None}), *others, **keys)
        small |= {"baselines": ["rgb-ir-4x4"]} if spec.design[0].get("objective") == "rgb-nir" else {}
        return make_plan(
            spec.overridden(small | {"search": "gradient", "restarts": 1, "iterations": 2}), *others, **keys
        )

    monkeypatch.setattr(sweep, "make_plan", shortened)
    for name, spec in re.findall(r"spec as `(.*?)`:\s*```toml\n(.*?)```", page.read_text(), re.S):
        Path(name).write_text(spec)
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.S)).replace("\\\n", "")
    for line in blocks.splitlines():
        program, *words = shlex.split(line, comments=True)
        if (
            program in ("make", "source") or words[0] == "ui"
        ):  # They install, or serve until they are stopped.
            assert program != "cfa" or build_parser().parse_args(words)
            assert program != "make" or f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
        elif program == "cfa":
            more = {"review": ["--samples", 2], "design": ["--jobs", 1], "sweep": ["--jobs", 1]}.get(
                words[0], []
            )
            more += ["--steps", 2] if words[0] == "train" and "--demosaicker" not in words else []
            done = cli(*words, *more)
            # So short a search may miss a requirement.
            assert done.status in ((0, 3) if words[0] == "review" else (0,)), (line, done.err)
        elif shutil.which("cc"):
            subprocess.run(line, shell=True, check=True)
