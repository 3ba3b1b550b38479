"""The parts of the scripts in experiments/: a folder for each study."""
