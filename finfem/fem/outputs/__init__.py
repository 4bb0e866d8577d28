"""What is worked out from a solved system: heat rates, efficiencies, probes, conductances and warnings."""
