"""OVR against the LogEI family, on the fitted default model: docs/regret.md."""
