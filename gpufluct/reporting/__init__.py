"""Tables, figures and reports of results. `gpufluct.reporting.registry` is the way in."""
