"""How the optimum moves with the parameters, and policies that suit many scenarios."""
