"""The step that computes moving statistics, and its operators: one for each way to remember earlier rows."""
