"""What can be estimated: functions of a model's parameters, and of its laws of life."""
