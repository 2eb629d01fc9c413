"""What the steps of recipes do: corpora, experiments, jobs and reports."""
