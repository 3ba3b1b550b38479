"""report.html: one page that says which setting won, and shows and plays the evidence."""
