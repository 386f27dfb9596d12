"""SAM's joint density in plain numpy, with dense covariance matrices. It shares no code with the product's."""

import numpy as np
from scipy.stats import multivariate_normal, norm


def joint(stock, config, weights, p, log_n, log_f):
    """`p` has the parameters by name."""
    years, ages = log_n.shape
    n, f, bio = np.exp(log_n), np.exp(log_f)[:, config.keyLogFsta[0]], stock.biology.rows(slice(years))
    z = f + bio.natural_mortality
    ssb = (
        n * np.exp(-bio.f_before_spawning * f - bio.m_before_spawning * (z - f)) * bio.maturity * bio.stock_weight
    ).sum(1)
    total = _f_process(config, p, log_f)
    for y in range(1, years):
        mean = np.append(
            _recruits(config, p["rec_pars"], ssb[max(y - stock.first_age, 0)], n[y - 1, 0], stock.first_year + y),
            (n * np.exp(-z))[y - 1, :-1],
        )
        mean[-1] += config.maxAgePlusGroup[0] * n[y - 1, -1] * np.exp(-z[y - 1, -1])
        total -= norm.logpdf(log_n[y], np.log(mean), np.exp(p["logSdLogN"][config.keyVarLogN])).sum()
    caught, unstructured = n * f / z * (1 - np.exp(-z)), list(p["sigmaObsParUS"])
    for k, survey in enumerate((None, *stock.surveys)):
        values, first = (survey.index, survey.first_year - stock.first_year) if k else (stock.catch, 0)
        columns = (survey.first_age - stock.first_age if k and survey.first_age is not None else 0) + np.arange(
            values.shape[1]
        )
        correlation = _correlation(config, p, k, columns, unstructured)
        treatment = config.keyBiomassTreat[k]
        for y, row in enumerate(values, first):
            q, power = (
                _pick(p["logFpar"], config.keyLogFpar[k, columns]),
                np.exp(_pick(p["logQpow"], config.keyQpow[k, columns])),
            )
            alive = n[y] * np.exp(-z[y] * (survey.start + survey.end) / 2) if k else None
            parts = caught[y] * (
                bio.landed_fraction[y] * bio.landings_weight[y] if treatment == 4 else bio.catch_weight[y]
            )
            if k == 0:
                scaled = config.keyParScaledYA[config.keyScaledYears == stock.first_year + y]
                mean = np.log(caught[y]) - (_pick(p["logScale"], scaled[0]) if len(scaled) else 0)
            elif treatment < 0:
                alive[columns[-1]] += config.maxAgePlusGroup[k] * alive[columns[-1] + 1 :].sum()
                mean = q + power * np.log(alive[columns])
            else:
                fishable = (f[y] / f[y].sum() * n[y] * np.exp(-z[y] / 2) * bio.catch_weight[y]).sum()
                others = {
                    0: ssb[y] ** power,
                    2: fishable**power,
                    5: alive @ bio.stock_weight[y],
                    6: alive.sum(),
                    10: f[y, 1:3].mean(),
                }
                mean = q + np.log(others.get(treatment, parts.sum()))
            base = _pick(p["logSdLogObs"], config.keyVarObs[k, columns])
            variance, links = np.exp(2 * base), config.predVarObsLink[k, columns]
            variance = np.where(
                links >= 0, np.log1p(np.exp(base + (np.exp(_pick(p["predVarObs"], links)) - 1) * mean)), variance
            )
            for fleet, year, age, key in config.keyXtraSd:
                if (fleet - 1, year) == (k, stock.first_year + y):
                    at = age - stock.first_age - columns[0]
                    variance[at] = np.exp(2 * base[at] + 2 * p["logXtraSd"][key])
            if k in weights.tables:
                w = weights.tables[k][y - first]
                variance = np.where(np.isnan(w), variance, w if config.fixVarToWeight[k] else np.exp(2 * base) / w)
            if treatment in (3, 4):
                variance = np.array([np.exp(2 * p["logSdLogObs"][config.keyVarObs[0]]) @ parts**2 / parts.sum() ** 2])
            if (seen := row > 0).any():
                covariance = (correlation * np.sqrt(np.outer(variance, variance)))[np.ix_(seen, seen)]
                total -= multivariate_normal(mean[seen], covariance).logpdf(np.log(row[seen]))
    return total


def _pick(values, keys):
    return np.append(values, 0.0)[keys]


def _f_process(config, p, log_f):
    states = log_f.shape[1]
    if config.corFlag == 3:
        level, rho, sd, alpha = log_f.mean(axis=1), np.tanh(p["sepFlogitRho"]), np.exp(p["sepFlogSd"]), p["sepFalpha"]
        rest = log_f[:, :-1] - level[:, None]
        total = norm.logpdf(rest[1:], rho[0] * rest[:-1] + alpha[:-1], sd[0]).sum()
        return (
            len(log_f) * np.log(states) - total - norm.logpdf(level[1:], rho[1] * level[:-1] - alpha[-1], sd[1]).sum()
        )
    rho = np.tanh(p["itrans_rho"][0]) if config.corFlag in (1, 2) else {0: 0.0, 4: 0.99}[config.corFlag]
    distance = np.abs(np.subtract.outer(np.arange(states), np.arange(states)))
    covariance = rho ** (distance if config.corFlag == 2 else 1 * (distance > 0)) * np.exp(2 * p["logSdLogFsta"][0])
    return -multivariate_normal(cov=covariance).logpdf(np.diff(log_f, axis=0)).sum()


def _recruits(config, p, s, last, year):
    e = np.exp(p)
    return {
        0: lambda: last,
        1: lambda: e[0] * s * np.exp(-e[1] * s),
        2: lambda: e[0] * s / (1 + e[1] * s),
        3: lambda: e[(config.constRecBreaks < year).sum()],
        61: lambda: e[0] / e[1] * min(s, e[1]),
        62: lambda: np.exp(p[0] + np.tanh(p[1] / 2) * (np.log(last) - p[0])),
        63: lambda: e[1] * (s + np.hypot(e[0], e[2] / 2) - np.hypot(s - e[0], e[2] / 2)),
    }[config.stockRecruitmentModelCode]()


def _correlation(config, p, k, columns, unstructured):
    matrix = np.eye(len(columns))
    if config.obsCorStruct[k] == "AR":
        place = np.append(0.0, np.exp(p["transfIRARdist"][config.keyCorObs[k, columns[:-1]]]).cumsum())
        return 0.5 ** np.abs(np.subtract.outer(place, place))
    if config.obsCorStruct[k] == "US":
        for cell in zip(*np.tril_indices(len(columns), -1), strict=True):
            matrix[cell] = unstructured.pop(0)
        matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    return matrix @ matrix.T
