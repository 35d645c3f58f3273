"""How format_2.pwglm and its answers were made. They are kept, and not made again."""

import json
from pathlib import Path

from pwglm import pwglm
from tests.panels import panel

if __name__ == "__main__":
    data, path = (
        panel("poisson", 300, jump=2, kink=1.5),
        Path(__file__).with_name("format_2"),
    )
    fit = pwglm(
        "y ~ x + v + d | z + d",
        data.round(3).assign(site=data.index % 40),
        "poisson",
        shared="v",
        absorb="firm + year",
        kinks="d",
        level=0.05,
        cov_type="cluster",
        cov_kwds={"groups": "site"},
        min_size=0.1,
    )
    fit.save(path.with_suffix(".pwglm"))
    new = panel(n=6, seed=1)[["x", "v", "d", "z", "firm", "year"]].round(2)
    answers = {
        "change_points": fit.change_points,
        "df_resid": fit.df_resid,
        "mdl": fit.mdl.total,
        "params": fit.params.tolist(),
        "bse": fit.bse.tolist(),
        "new": new.to_dict("list"),
        "predicted": fit.predict(new).tolist(),
    }
    path.with_suffix(".json").write_text(json.dumps(answers) + "\n")
