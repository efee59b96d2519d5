"""The Survey view, which shows a folder that `gwviz survey` wrote or is writing."""
