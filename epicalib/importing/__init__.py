"""From an SBML model or a PEtab problem to a first config, with its model and data."""
