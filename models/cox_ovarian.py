"""Cox's proportional hazards for 26 women with ovarian cancer, with Firth's penalty (Heinze and Schemper, 2001)."""

import pymc as pm

import pmbias as pb

trial = pb.datasets.load("ovarian")
days, died = trial["days"].to_numpy(), trial["died"].to_numpy(bool)
predictors = trial[["age", "treated"]].to_numpy() - [56, 0]
at_risk = days >= days[died, None]  # a row for each death; tied deaths share a risk set, as in Breslow's method

with pm.Model(coords={"term": ["age", "treated"]}) as model:
    b = pm.Normal("b", 0, 2, dims="term")
    log_hazard = predictors @ b
    pm.Potential("partial_likelihood", log_hazard[died] - pm.math.log(at_risk @ pm.math.exp(log_hazard)))

if __name__ == "__main__":
    print(pb.compare(model, methods=["mle", "firth_penalized"], information="observed", interval="profile"))
