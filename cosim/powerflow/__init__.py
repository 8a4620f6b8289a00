"""The AC load flow: simulators, their sensitivities and the check of network limits."""
