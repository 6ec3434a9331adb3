"""The real data sets that ship with the package."""

from importlib import resources

import pandas as pd

from pmbias._errors import unknown

__all__ = ["catalog", "load"]

_CATALOG = {
    "aarset": ("Device failure times", "Aarset (1987)"),
    "appliances": ("Appliance failures of mode 9, in cycles", "Lawless (1982)"),
    "bcg": ("Log risk ratios in trials of the BCG vaccine", "Colditz et al. (1994), through R's metafor"),
    "clotting": ("Blood clotting times", "McCullagh and Nelder (1989)"),
    "dyestuff": ("Yield of dye from six batches, in grams", "Davies and Goldsmith (1972), through R's lme4"),
    "endometrial": ("Tumour grade; one predictor separates", "Heinze and Schemper (2002), through brglm2"),
    "genfan": ("Generator fan lives; status 0 is right-censored", "Nelson (1982), through R's survival"),
    "heart": ("Survival in days, Stanford heart transplant list", "Crowley and Hu (1977)"),
    "lh": ("Luteinising hormone in blood, every 10 minutes", "Diggle (1990), R's lh"),
    "milk": ("Proportion of total milk yield, Sindi cows", "As printed by Sangpoom and Klomwises (2021)"),
    "ovarian": ("Survival in days, in a trial for ovarian cancer", "Edmunson et al. (1979), through R's survival"),
    "portpirie": ("Each year's highest sea level at Port Pirie, in metres", "Coles (2001)"),
    "rock": ("Pore shape in petroleum rock samples", "R's rock; Cordeiro and Brito (2012)"),
    "schools": ("Effect of coaching on test scores in eight schools, with standard errors", "Rubin (1981)"),
    "sleepstudy": ("Reaction time in ms, by day of sleep loss", "Belenky et al. (2003), through R's lme4"),
    "warpbreaks": ("Yarn breaks by wool and tension", "Tippett (1950), R's warpbreaks"),
    "wine": ("Bitterness of wine from 1 to 5, with counts of the ratings", "Randall (1989), through R's ordinal"),
}


def catalog() -> pd.DataFrame:
    """List the data sets, with the source to credit for each.

    Returns
    -------
    DataFrame
        Indexed by name, with the columns ``description`` and ``credit``.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.datasets.catalog().loc["heart", "credit"]
    'Crowley and Hu (1977)'
    """
    table = pd.DataFrame.from_dict(_CATALOG, orient="index", columns=["description", "credit"])
    return table.rename_axis("name")


def load(name: str) -> pd.DataFrame:
    """Load a data set.

    Parameters
    ----------
    name : str
        One of the names in `catalog`.

    Returns
    -------
    DataFrame
        A fresh copy, with one row for each observation.

    Raises
    ------
    DataError
        If there is no data set of that name.

    Examples
    --------
    >>> import pmbias as pb
    >>> pb.datasets.load("genfan").head(2)
       hours  status
    0    450       1
    1    460       0
    """
    if name not in _CATALOG:
        raise unknown("data set", name, _CATALOG)
    with (resources.files("pmbias") / "_data" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
