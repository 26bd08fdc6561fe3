"""The paper's arc model (ACP): one plain MIP, as a second opinion and for other solvers."""
