// What the reader has chosen, as the page's address and as a command.

/** `scenarios` is null for the reference set. `view` has the choices that change only what is drawn. */
function studySettings() {
  return {
    constraints: study.goals.constraints.map(own => ({ ...own, used: true })),
    maximise: measureNamed(study.goals.maximise),
    period: named(study.periods, study.goals.period),
    stock: null,
    scenarios: null,
    factors: new Map(),
    weights: new Map(),
    algorithms: study.algorithms,
    view: new Map(),
  };
}

const constraintText = own => `${own.measure}${own.period ? `[${own.period}]` : ""} ${own.sign} ${own.bound}`;

function parsedConstraint(text) {
  const [, measure, period = null, sign, number] = /^(.+?)(?:\[(.+)\])? (<=|>=|<|>) (\S+)$/.exec(text) ?? [];
  const bound = Number(number);
  const isKnown = measureNamed(measure) && (period === null || named(study.periods, period));
  if (!isKnown || !Number.isFinite(bound) || (measureNamed(measure).probability && bound > 1)) return undefined;
  return { measure, period, sign, bound, used: true };
}

/** The options of `mse compare`, as [name, value]. The address has the same ones. */
function optionsOf(settings, constraints = settings.constraints.filter(own => own.used)) {
  const options = constraints.length
    ? constraints.map(own => ["constraint", constraintText(own)])
    : [["no-constraints"]];
  options.push(["maximise", settings.maximise.name], ["period", settings.period.name]);
  if (settings.stock !== null) options.push(["stock", settings.stock]);
  for (const own of settings.scenarios ?? []) options.push(["scenario", own.name]);
  for (const [name, levels] of settings.factors) options.push(...levels.map(level => ["factor", `${name}=${level}`]));
  for (const own of tickedScenarios(settings)) {
    const weight = settings.weights.get(own) ?? own.weight;
    if (weight !== own.weight) options.push(["weight", `${own.name}=${weight}`]);
  }
  if (settings.algorithms.length < study.algorithms.length) {
    options.push(...settings.algorithms.map(own => ["algorithm", own.name]));
  }
  return options;
}

const isChanged = settings => JSON.stringify(optionsOf(settings)) !== JSON.stringify(optionsOf(studySettings()));

/** Double quotes work on Windows too, but a Unix shell would act on some characters within them. */
function shellWord(text) {
  if (/^[\w.=+-]+$/.test(text)) return text;
  return /["$`\\!]/.test(text) ? `'${text.replaceAll("'", "'\\''")}'` : `"${text}"`;
}

function command(settings, comparison) {
  const words = optionsOf(settings, comparison.constraints).flatMap(([name, ...value]) => [`--${name}`, ...value]);
  return ["mse", "compare", ".", ...words.map(shellWord)].join(" ");
}

function addressOf(settings) {
  const options = isChanged(settings) ? optionsOf(settings).map(([name, value = ""]) => [name, value]) : [];
  const views = [...settings.view].map(([name, value]) => [`view.${name}`, value]);
  return new URLSearchParams([...options, ...views]).toString();
}

/** The settings in an address, and the parts of it that do not fit this study. */
function settingsAt(address) {
  const [settings, ignored] = [studySettings(), []];
  const given = new URLSearchParams(address);
  const read = (name, find) =>
    given.getAll(name).flatMap(text => {
      const found = find(text);
      if (found === undefined) ignored.push(`${name} ${text}`);
      return found === undefined ? [] : [found];
    });
  const among = (name, list) => {
    const found = read(name, text => named(list, text));
    return found.length ? list.filter(own => found.includes(own)) : null;
  };

  const constraints = read("constraint", parsedConstraint);
  if (constraints.length || given.has("no-constraints")) {
    const isAlike = (first, second) => ["measure", "period", "sign"].every(key => first[key] === second[key]);
    const setAside = settings.constraints.filter(own => !constraints.some(other => isAlike(own, other)));
    settings.constraints = [...constraints, ...setAside.map(own => ({ ...own, used: false }))];
  }
  settings.maximise = read("maximise", measureNamed)[0] ?? settings.maximise;
  settings.period = among("period", study.periods)?.[0] ?? settings.period;
  settings.stock = read("stock", text => study.stocks.find(own => own === text))[0] ?? null;
  settings.scenarios = among("scenario", study.scenarios);
  settings.algorithms = among("algorithm", study.algorithms) ?? study.algorithms;
  const levels = study.factors.flatMap(({ name, levels }) => levels.map(level => [name, level]));
  for (const [name, level] of read("factor", text => levels.find(pair => pair.join("=") === text))) {
    settings.factors.set(name, [...(settings.factors.get(name) ?? []), level]);
  }
  settings.weights = new Map(
    read("weight", text => {
      const [, name, number] = /^(.*)=([^=]+)$/s.exec(text) ?? [];
      const [scenario, weight] = [named(study.scenarios, name), Number(number)];
      return scenario && weight >= 0 && weight < Infinity ? [scenario, weight] : undefined;
    }),
  );
  for (const [name, value] of given) if (name.startsWith("view.")) settings.view.set(name.slice(5), value);
  return [settings, ignored];
}
