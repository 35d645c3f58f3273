"""Two fits, on data sets that come with statsmodels."""

from statsmodels.datasets import fair, nile

from pwglm import Binomial, Probit, pwglm

# When did the Nile's yearly flow at Aswan change?
flows = nile.load_pandas().data
print(pwglm("volume ~ 1", flows, split_on="year").summary(), end="\n\n\n")

# Does one probit model of extramarital affairs hold for every marriage?
survey = fair.load_pandas().data
formula = "I(affairs > 0) ~ rate_marriage + age + yrs_married + religious"
print(pwglm(formula, survey, family=Binomial(link=Probit())).summary())
