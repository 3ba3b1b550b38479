"""The measured columns of an accuracy row, from each seed's model."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from torch import nn

from ...._errors import SpikeGPUWarning
from ...._metrics.classify.inputs import LabelledCodes
from ...._metrics.classify.intervals import interval
from ...._metrics.classify.synops import KINDS
from ...._metrics.classify.training import Trainer
from ...results.journal import Record


class Scores(NamedTuple):
    """A row's columns, and for each seed the predicted class of each clip, by its name."""

    columns: Record
    predictions: list[dict[str, int]]


def score_seeds(trainer: Trainer, seeds: Iterable[tuple[nn.Module, LabelledCodes]]) -> Scores:
    """Each seed's model comes with the codes that it reads, which are all of the same clips."""
    scores, recalls, predictions = [], [], []
    for model, codes in seeds:
        score = trainer.score(model, codes)
        predictions.append(dict(zip(codes.names, score["predicted"], strict=True)))
        sizes = np.bincount(codes.labels, minlength=trainer.n_classes)
        right = np.bincount(codes.labels, score["predicted"] == codes.labels, trainer.n_classes)
        recalls.append(right / sizes.clip(1))
        score["balanced_accuracy"] = recalls[-1][sizes > 0].mean()
        score["synops"] = score["synops_ac"] + score["synops_mac"]
        score["spikes_per_second"] = codes.n_spikes / codes.seconds
        score["spikes_per_clip"] = codes.n_spikes / len(codes.coded)
        score["encode_s"] = codes.encode_s / len(codes.coded)
        scores.append(score | {"failed_clips": len(codes) - len(codes.coded)})
    covered = trainer.form.n_bins * trainer.form.bin_seconds
    if codes.longest > 1.1 * covered:
        message = f"clips are scored on their first {covered:g} s, the longest training clip's"
        warnings.warn(f"{message} length", SpikeGPUWarning, stacklevel=2)

    by_seed = {name: [each[name] for each in scores] for name in scores[0]}
    averaged = (*KINDS, "synops", "spikes_per_second", "spikes_per_clip", "encode_s")
    columns: Record = {name: float(np.mean(by_seed[name])) for name in averaged}
    for name in ("accuracy", "balanced_accuracy"):
        columns[name] = float(np.mean(by_seed[name]))
        columns[f"{name}_low"], columns[f"{name}_high"] = interval(by_seed[name])
    columns["accuracies"] = " ".join(f"{each:.4f}" for each in by_seed["accuracy"])
    means = zip(np.mean(recalls, 0).round(4).tolist(), sizes, strict=True)
    columns["recalls"] = [recall if size else None for recall, size in means]
    columns |= {"clips": len(codes), "failed_clips": max(by_seed["failed_clips"])}
    return Scores(columns, predictions)
