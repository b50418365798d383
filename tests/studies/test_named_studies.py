"""The named studies: the published numbers, the files, and the command."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import softmax
from scipy.stats import beta, dgamma, lognorm, norm

from twogroups import studies
from twogroups.data import InputError
from twogroups.methods import prepare
from twogroups.simulation._simulate import Scenario, simulate
from twogroups.studies._averaged import averaged_inclusion
from twogroups.studies._designs import PAPER_RULES
from twogroups.studies._model_choice import divergences, wrong_choices
from twogroups.studies._reproduce import PAPER, outputs
from twogroups.studies._tables import published_table3

reproduce = partial(studies.reproduce, cores=1, progressbar=False)


@pytest.mark.slow
def test_a_small_table_3_matches_the_paper(tmp_path):
    replicates = 250
    reproduce("table3", replicates=replicates, methods=PAPER_RULES, out=tmp_path)
    ours = pd.read_csv(tmp_path / "table3.csv")
    assert list(ours) == ["sigma", "p", "method", "measure", "value", "se"]
    cells = published_table3().merge(ours, on=["sigma", "p", "method", "measure"], suffixes=("_paper", ""))
    assert len(cells) == len(ours) == 144

    cells = cells.query("reproducible == 'yes'")
    # With no signals errors are so rare that their spread is poorly estimated; it is at least the binomial's.
    trials = replicates * np.where(cells.measure == "mp", 200, 1)
    least = np.where(cells.p == 0, np.sqrt(cells.value_paper * (100 - cells.value_paper) / trials), 0)
    # The paper's own figures rest on 3,000 replicates or more, and are rounded.
    se = np.maximum(cells.se, least) * np.sqrt(1 + replicates / 3000)
    rounding = np.where((cells.measure == "mp") & (cells.value_paper < 10), 0.005, 0.05)
    missed = cells[np.abs(cells.value - cells.value_paper) > 4 * se + rounding]
    assert missed.empty, missed.to_string()


@pytest.mark.parametrize(
    ("p", "k12", "v12", "wrong"), [(0.01, 0.0194, 0.320, 0.339), (0.95, 0.00126, 0.00255, 0.362)]
)
def test_the_examples_of_section_6(p, k12, v12, wrong):
    assert divergences(Scenario(p=p)) == pytest.approx((k12, v12), rel=0.005)
    assert wrong_choices(Scenario(p=p), 4000, seed=0) == pytest.approx(wrong, abs=4 * 0.5 / np.sqrt(4000))


@pytest.mark.parametrize("tuned", [False, True])
def test_the_averaged_rule_matches_direct_integration(tuned):
    x = np.round(simulate(100, 0.4, seed=1).x / 0.05) * 0.05 + 0.025
    tau, p = np.linspace(0.5, 8, 151)[:, None], np.linspace(0.005, 0.995, 100)[:, None, None, None]
    means, step = np.linspace(-30, 30, 1201, retstep=True)
    slabs = np.array([norm.pdf(means, 0, tau), dgamma.pdf(means, 4, scale=tau / np.sqrt(8 * np.pi))])
    signal = p * (slabs @ norm.pdf(means[:, None] - x) * step)
    mixture = signal + (1 - p) * norm.pdf(x)
    size = 2 * tau / (1 + tau**2) ** 2
    dense_size = lognorm.pdf(tau, 0.05, scale=np.sqrt(2 * np.log(100))) if tuned else size
    prior = 0.98 * beta.pdf(p, 1, 22.76) * size + 0.02 * dense_size
    prior = prior * np.array([5 if tuned else 1, 1])[:, None, None]
    posterior = softmax(np.log(mixture).sum(axis=-1, keepdims=True) + np.log(prior))
    expected = (posterior * signal / mixture).sum(axis=(0, 1, 2))
    assert averaged_inclusion(x, prepare("sb", priors="adaptive").spec.form.spec, tuned) == pytest.approx(
        expected, abs=0.002
    )


@pytest.mark.slow
def test_the_paper_writes_every_file(tmp_path):
    datasets = reproduce("paper", replicates=2, methods=["oracle", "npbn", "peb2"], out=tmp_path)
    assert set(datasets) == set(PAPER) - {"figure3"}
    datasets |= reproduce("figure3", methods=["npbn", "peb2"], out=tmp_path)
    datasets |= reproduce("robustness", replicates=2, methods=["bh", "averaged"], out=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"cells"}.union(*map(outputs, datasets))
    for name, dataset in datasets.items():
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{name}.nc", engine="h5netcdf"), dataset)

    # Figure 3 shows the first of Table 4's data sets.
    figure = datasets["figure3"].sel(rule="npbn", sigma="known", dataset=1)
    table = datasets["table4"].sel(rule="npbn", sigma="known", dataset=1)
    np.testing.assert_array_equal(
        ((figure.null_probability < 0.5) & figure.truth).sum("test"), table.true_discoveries
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("table5", {}, "no study"),
        ("table3", {"replicates": 0}, "replicates"),
        ("figure3", {"methods": ["bh"]}, "no inclusion"),
        ("figure5", {"methods": ["bh"]}, "runs no method"),
        ("paper", {"methods": ["holm"]}, "has no method"),
        ("table3", {"out": __file__}, "Cannot make the folder"),
    ],
)
def test_bad_settings_are_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        reproduce(name, **options)


@pytest.mark.skipif(os.name != "posix", reason="Sends a signal to a process group.")
@pytest.mark.slow
def test_ctrl_c_leaves_no_worker_and_no_partial_file(tmp_path):
    script = (
        "import sys, time; from twogroups import studies; "
        "studies.run(['bh', lambda x: time.sleep(1e4)], replicates=500, cores=2, cache=sys.argv[1])"
    )
    study = subprocess.Popen(
        [sys.executable, "-c", script, tmp_path],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not list(tmp_path.glob("*.npy")) and study.poll() is None:
            time.sleep(0.05)
        os.killpg(study.pid, signal.SIGINT)
        # The workers hold the pipe too, so this returns only once they have all gone.
        _, errors = study.communicate(timeout=120)
    except BaseException:
        os.killpg(study.pid, signal.SIGKILL)
        raise
    assert errors.count("KeyboardInterrupt") == 1
    assert [path.suffix for path in tmp_path.iterdir()] == [".npy"]
