"""Measuring a code by the accuracy of the classifiers that it feeds."""
