"""What is done about the manual's commands that would take too long as they are written."""

# A sweep whose command line matches a pattern gets those overrides too, later ones winning. This
# holds for `spikegpu.sweep` as well, whose settings are matched as `key=value`.
_CLASSIFIES = r"task=classify|experiment=keywords_(?!speech)"
SHRUNK = {
    # Not a sweep that trains, nor one on signals, whose tenth of a second is a few samples.
    rf"^(?!.*({_CLASSIFIES}|signal_rate|learn_kernels))": "data.seconds=0.05 data.limit=2",
    _CLASSIFIES: "task.epochs=1 task.seeds=1",
    r"experiment=grid_search": "threshold.baseline=[0.02,0.08] threshold.jump=[2.0]",
    r"experiment=optuna": "hydra.sweeper.n_trials=2",
    r"experiment=learn_kernels": "data.seconds=0.1 task.steps=1 kernels.n_kernels=8",
    r"hydra/launcher=local": "hydra.launcher.n_jobs=1",
}

# A command that matches a pattern is not run here. Its target, extras or flags are checked, and so
# is the place that runs it: FILE::TEXT, where TEXT is a test's name or a line of a script.
RUN_ELSEWHERE = {
    r"make (install|test)\b": ".ci/run::make test",
    r"make lint": ".ci/run::make lint",
    r"make docs": ".ci/run::make docs",
    r"\.ci/run": ".github/workflows/ci.yml::.ci/run",
    r"source \.venv/bin/activate": ".ci/newest::venv/bin:$PATH",
    r"pip install": '.ci/newest::pip" install',
    r"pytest": "Makefile::pytest",
    r"python -m build": "tests/sweep/test_wheel.py::test_the_wheel_holds_every_module",
    r"spikegpu check": "tests/cli/test_check.py::test_every_stage_agrees_on_each_device",
    r"make paper|python experiments/paper\.py": (
        "tests/experiments/test_paper.py::test_every_baseline_runs_on_the_same_clips_and_resumes"
    ),
    r"make headline|python experiments/lean\.py": (
        "tests/experiments/test_lean.py::test_only_lean_runs_lean_and_keeps_the_other_methods_rows"
    ),
    r"make keywords|python experiments/keywords\.py": (
        "tests/experiments/test_keywords.py::test_synthetic_words_are_labelled_as_such"
    ),
    r"python experiments/refined\.py": (
        "tests/experiments/test_refined_study.py::test_a_stage_runs_both_decoders"
    ),
    r"python experiments/pictures\.py": "tests/experiments/test_pictures.py::test_both_pictures",
    # One part of each: the whole scripts take many minutes and an idle machine.
    r"make benchmark|python experiments/benchmark\.py": (
        "tests/experiments/test_benchmarks.py::test_the_benchmark_runs_a_part"
    ),
    r"python experiments/benchmark_lean\.py": (
        "tests/experiments/test_benchmarks.py::test_the_benchmark_of_lean_runs_a_part"
    ),
}
