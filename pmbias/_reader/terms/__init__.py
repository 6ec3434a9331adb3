"""Read each observed variable and Potential as a term of the likelihood.

- `censoring`: Read the limits of a `pymc.Censored` variable: what they censor, and whether they are the design.
- `components`: Take one position along an array's last axis as early in its graph as possible.
- `drawing`: Draw new data from a model's observed variables, with PyMC's own graph.
- `elementwise`: Reduce the log density of a PyMC variable to a graph of scalars: the law of one of its elements.
- `fallback`: Read an observed variable as a term, by the quickest way that agrees with PyMC.
- `independence`: Tell from its graph whether the rows of a log density are independent units.
- `joint`: Read whatever is not a set of independent numbers as a whole: an observed variable, several, or a Potential.
- `links`: The family of one observed variable, written in the predictors that its parameters are made of.
- `naming`: Name a model's fitted distribution as its user knows it, and not by the predictors that it was read in.
- `normal_vectors`: Find the mean and covariance of an observed variable that is made of Normal vectors.
- `observed`: Read one observed variable of a model as independent observations.
- `potentials`: Decide whether each `pymc.Potential` is likelihood, prior or a constraint, and say so.
- `predictors`: Turn the graphs from a model's free variables to its observations' parameters into a design.
- `support`: Find the support of a law that is known only by its log density.
- `tails`: Tell from its values whether a Potential is a tail probability, as that of censored observations is.
- `verify`: Compare what was read from a model with PyMC's own log-probability, in value and in slope.
"""
