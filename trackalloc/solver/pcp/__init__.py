"""The paper's path configuration model (PCP): master, pricing, branching and tree in SCIP."""
