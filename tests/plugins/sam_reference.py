"""SAM's joint likelihood in plain NumPy, term by term from its definition, and a small stock to try it on."""

import numpy as np

from mse_plugins.assessment.sam.parameters import DEFAULT_STARTS
from mse_plugins.assessment.sam.stock import Biology, Fleet, SamData


def _normal(residuals, covariance):
    """The negative log density. Both may have leading axes, and be complex."""
    covariance = np.broadcast_to(covariance, (*residuals.shape, residuals.shape[-1]))
    squares = (residuals * np.linalg.solve(covariance, residuals[..., None])[..., 0]).sum(axis=-1)
    return (squares + np.log(np.linalg.det(2 * np.pi * covariance))) / 2


def _correlation(config, par, number, columns, first_pair):
    count = len(columns)
    if config.obsCorStruct[number] == "AR":
        places = np.append(0, np.exp(par["transfIRARdist"][config.keyCorObs[number, columns[:-1]]]).cumsum())
        return 0.5 ** np.abs(places[:, None] - places)
    if config.obsCorStruct[number] == "US":
        lower = np.eye(count)
        lower[np.tril_indices(count, -1)] = par["sigmaObsParUS"][first_pair : first_pair + count * (count - 1) // 2]
        product = lower @ lower.T
        return product / np.sqrt(np.outer(product.diagonal(), product.diagonal()))
    return np.eye(count)


class Plain:
    """`states` are (..., year, state), and `par` has SAM's vectors of parameters by name."""

    def __init__(self, data, config, par, states):
        self.data, self.config, self.par, known = data, config, par, data.biology
        self.n, self.log_f = states[..., : len(data.ages)], states[..., len(data.ages) :]
        self.pattern = np.exp(self.log_f[..., config.keyLogFsta]) * (config.keyLogFsta >= 0)
        self.f = self.pattern if data.closed is None else self.pattern * ~data.closed[:, None]
        self.z = self.f + known.natural_mortality
        alive = np.exp(self.n - known.f_before_spawning * self.f - known.m_before_spawning * known.natural_mortality)
        self.ssb = (alive * known.maturity * known.weight).sum(axis=-1)

    def _recruits(self, y):
        code, rec, ssb = self.config.stockRecruitmentModelCode, self.par["rec_pars"], self.ssb
        if code == 0:
            return self.n[..., y - 1, 0]
        if code == 3:
            return rec[(self.config.constRecBreaks < self.data.years[y]).sum()]
        s = ssb[..., max(y - self.data.ages[0], 0)]
        return rec[0] + np.log(s) - (np.exp(rec[1]) * s if code == 1 else np.log(1 + np.exp(rec[1]) * s))

    def processes(self):
        config, par, n, z, total = self.config, self.par, self.n, self.z, 0.0
        states = np.arange(self.log_f.shape[-1])
        s = np.exp(par["logSdLogFsta"][[config.keyVarF[list(config.keyLogFsta).index(k)] for k in states]])
        rho, apart = np.tanh(par["itrans_rho"][0]) if config.corFlag else 0.0, np.abs(states[:, None] - states)
        steps = np.outer(s, s) * np.where(apart == 0, 1.0, rho**apart if config.corFlag == 2 else rho)
        for y in range(1, len(self.data.years)):
            mean = np.roll(n[..., y - 1, :] - z[..., y - 1, :], 1, axis=-1)
            if config.maxAgePlusGroup[0]:
                mean[..., -1] = np.log(np.exp(n[..., y - 1, -2:] - z[..., y - 1, -2:]).sum(axis=-1))
            mean[..., 0] = self._recruits(y)
            total += _normal(self.log_f[..., y, :] - self.log_f[..., y - 1, :], steps)
            total += _normal(n[..., y, :] - mean, np.diag(np.exp(2 * par["logSdLogN"][config.keyVarLogN])))
        return total

    def prediction(self, number, y, a):
        config, par, fleet = self.config, self.par, self.data.fleets[number]
        n, f, z = self.n[..., y, :], self.pattern[..., y, :], self.z[..., y, :]
        if number == 0:
            keys = config.keyParScaledYA[config.keyScaledYears == self.data.years[y], a]
            own = f[..., a] + self.data.biology.natural_mortality[y, a]
            return n[..., a] + np.log(f[..., a] / own * (1 - np.exp(-own))) - par["logScale"][keys[keys >= 0]].sum()
        if fleet.ages:
            plus = config.maxAgePlusGroup[number] and self.data.ages[a] == fleet.ages[-1]
            b = np.exp(n - fleet.timing * z)[..., a : None if plus else a + 1].sum(axis=-1)
        elif config.keyBiomassTreat[number] == 0:
            b = self.ssb[..., y]
        else:
            b = (f * np.exp(n - z / 2) * self.data.biology.catch_weight[y]).sum(axis=-1) / f.sum(axis=-1)
        q, power = config.keyLogFpar[number, a], config.keyQpow[number, a]
        return (par["logFpar"][q] if q >= 0 else 0) + (np.exp(par["logQpow"][power]) if power >= 0 else 1) * np.log(b)

    def _variance(self, number, a, weight, p):
        level, link = self.par["logSdLogObs"][self.config.keyVarObs[number, a]], self.config.predVarObsLink[number, a]
        if not np.isnan(weight):
            return 0 * p + (weight if self.config.fixVarToWeight[number] else np.exp(2 * level) / weight)
        if link >= 0:
            return np.log(1 + np.exp(level + (np.exp(self.par["predVarObs"][link]) - 1) * p))
        return 0 * p + np.exp(2 * level)

    def observations(self):
        """Their terms, and those that missing observations with a linked variance keep."""
        total, kept, pairs = 0.0, 0.0, 0
        for number, fleet in enumerate(self.data.fleets):
            columns = np.subtract(fleet.ages, self.data.ages[0]) if fleet.ages else np.array([0])
            whole = _correlation(self.config, self.par, number, columns, pairs)
            pairs += len(columns) * (len(columns) - 1) // 2 * (self.config.obsCorStruct[number] == "US")
            for row, y in enumerate(fleet.years - self.data.years[0]):
                seen, errors, variances = [], [], []
                for j, a in enumerate(columns):
                    if number == 0 and self.config.keyLogFsta[a] < 0:
                        continue
                    weight, p = (
                        np.nan if fleet.weights is None else fleet.weights[row, j],
                        self.prediction(number, y, a),
                    )
                    v = self._variance(number, a, weight, p)
                    if fleet.values[row, j] > 0:
                        seen.append(j), errors.append(np.log(fleet.values[row, j]) - p), variances.append(v)
                    elif np.isnan(weight) and self.config.predVarObsLink[number, a] >= 0:
                        kept += np.log(v) / 2
                if seen:
                    sd = np.sqrt(np.stack(variances, axis=-1))
                    covariance = sd[..., None] * sd[..., None, :] * whole[np.ix_(seen, seen)]
                    total += _normal(np.stack(errors, axis=-1), covariance)
        return total, kept


def by_name(parameters, theta):
    return {group: theta[parameters.groups == group] for group in DEFAULT_STARTS}


def laplace(data, config, par, states):
    """At a supposed mode: the Laplace approximation, and the joint likelihood's gradient and Hessian in the states."""

    def joint(flat):
        model = Plain(data, config, par, flat.reshape(*flat.shape[:-1], *states.shape))
        return model.processes() + sum(model.observations())

    def gradient(flat):
        return joint(flat[..., None, :] + 1e-30j * np.eye(states.size)).imag / 1e-30

    flat, nudges = states.ravel(), 1e-5 * np.eye(states.size)
    hessian = (gradient(flat + nudges) - gradient(flat - nudges)) / 2e-5
    kept = Plain(data, config, par, states).observations()[1]
    return joint(flat) - kept + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2, gradient(flat), hessian


def small_stock(years=30, seed=1, first_age=1, f_level=0.5):
    """Four ages, with a catch, two surveys at age and an index of SSB; and the true numbers and F."""
    random, shape = np.random.default_rng(seed), (years, 4)
    m, weight = 0.2 + 0.1 * random.random(shape), np.array([0.2, 0.7, 1.4, 2.5]) * random.lognormal(0, 0.05, shape)
    maturity = np.tile([0.0, 0.4, 0.9, 1.0], (years, 1))
    steps = 0.12 * random.normal(size=(years, 1)) + 0.08 * random.normal(size=(years, 3))
    f = (
        f_level
        * np.array([0.3, 0.8, 1, 1])
        * np.exp(steps.cumsum(axis=0) - steps.cumsum(axis=0).mean())[:, [0, 1, 2, 2]]
    )
    n = np.tile([1000.0, 600, 300, 250], (years, 1))
    for y in range(1, years):
        alive = n[y - 1] * np.exp(-f[y - 1] - m[y - 1])
        n[y] = np.array([1000, *alive[:2], alive[2:].sum()]) * random.lognormal(0, [0.5, 0.15, 0.15, 0.15])

    def seen(true, sd):
        return true * random.lognormal(0, sd, true.shape)

    calendar, ages, z = np.arange(2000, 2000 + years), range(first_age, first_age + 4), f + m
    ssb = (n * np.exp(-0.2 * f - 0.3 * m) * maturity * weight).sum(axis=1, keepdims=True)
    fleets = (
        Fleet("catch", calendar[:-1], ages, seen(n * f / z * (1 - np.exp(-z)), 0.15)[:-1]),
        Fleet("spring", calendar, ages[:3], seen(0.1 * n * np.exp(-0.25 * z), 0.25)[:, :3], 0.25),
        Fleet("autumn", calendar[2:-1], ages[1:], seen(0.5 * n * np.exp(-0.75 * z), 0.3)[2:-1, 1:], 0.75),
        Fleet("eggs", calendar[1:], None, seen(2 * ssb, 0.2)[1:]),
    )
    biology = Biology(m, maturity, weight, 1.1 * weight, np.full(shape, 0.2), np.full(shape, 0.3))
    return SamData(calendar, ages, fleets, biology), n, f


def write_folder(folder, data):
    """The stock as a SAM user's files."""

    def rows(table):
        return "".join(" ".join("NA" if np.isnan(x) else f"{x:.12g}" for x in row) + "\n" for row in table)

    folder.mkdir(exist_ok=True)
    catch = data.fleets[0]
    tables = dict(zip(("nm", "mo", "sw", "cw", "pf", "pm"), data.biology, strict=True)) | {"cn": catch.values}
    for name, table in tables.items():
        head = f"{name}\n1 2\n{data.years[0]} {data.years[len(table) - 1]}\n{data.ages[0]} {data.ages[-1]}\n1\n"
        (folder / f"{name}.dat").write_text(head + rows(table))
    text = f"Surveys\n{99 + len(data.fleets)}\n"
    for own in data.fleets[1:]:
        ages = own.ages or [-1]
        text += f"{own.name}\n{own.years[0]} {own.years[-1]}\n1 1 {own.timing} {own.timing}\n{ages[0]} {ages[-1]}\n"
        text += rows(np.column_stack([np.full(len(own.years), 2), 2 * own.values]))
    (folder / "survey.dat").write_text(text)
    return folder
