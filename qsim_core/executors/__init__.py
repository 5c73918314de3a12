"""The pools of workers behind `qsim_core.executor`."""
