from pathlib import Path

import keywords
import lean
import pandas as pd
import paper
import pytest
import refined
from studies.stages import Study, configs_of, make_parser

import spikegpu

CONFIGS = Path(__file__).resolve().parents[2] / "conf" / "experiment"


@pytest.mark.parametrize("script", [paper, lean, keywords, refined])
def test_each_config_of_a_study_belongs_to_one_stage(script):
    study = script.__name__
    stages = [stage for stage in script.STAGES if stage != "speed"]
    found = [configs_of(study, stage) for stage in stages]
    assert [configs[0] for configs in found] == [f"{study}_{stage}" for stage in stages]
    assert sorted(sum(found, [])) == sorted(path.stem for path in CONFIGS.glob(f"{study}_*"))


def test_a_stage_with_no_good_row_ends_the_run_and_spares_the_stored_table(tmp_path):
    args = make_parser("", "study", ["first"]).parse_args(["--out", str(tmp_path)])
    study = Study("study", args, "unused")
    study.run(lambda stage: pd.DataFrame({"status": ["ok", "failed"]}))
    with pytest.raises(spikegpu.SpikeGPUError, match="no row of the stage first"):
        study.run(lambda stage: pd.DataFrame({"status": ["failed"]}))
    assert list(study.load_tables(["first"])["first"]["status"]) == ["ok", "failed"]
