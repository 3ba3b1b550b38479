"""Users' own methods, measures and classifiers."""
