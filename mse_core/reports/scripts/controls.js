// The panel of controls. Each changes `settings`, and calls `changed`.

const group = (title, ...children) => element("fieldset", {}, element("legend", {}, title), ...children);
const toggled = (all, chosen, item, on) => all.filter(own => (own === item ? on : chosen.includes(own)));

/** While what is typed is not a valid number, the last valid one stands, and it returns when the field is left. */
function numberField(attributes, value, onChange) {
  const field = element("input", { type: "number", step: "any", required: true, value, ...attributes });
  field.addEventListener("input", () => {
    if (!field.validity.valid) return;
    field.defaultValue = field.value;
    onChange(field.valueAsNumber);
  });
  field.addEventListener("blur", () => {
    field.value = field.defaultValue;
  });
  return field;
}

/** The ends and step of a slider that covers a constraint's bound and every value of its measure. */
function sliderRange(constraint) {
  const measure = measureNamed(constraint.measure);
  if (measure.probability) return { min: 0, max: isUpper(constraint) && constraint.bound <= 0.25 ? 50 : 100, step: 1 };
  let [low, high] = [Math.min(0, shownBound(constraint)), Math.max(0, shownBound(constraint))];
  const values = measure.columns.filter(Boolean).flatMap(column => Array.from(numbers(column.value)));
  for (const value of values.filter(Number.isFinite)) {
    const reach = value * measure.factor * (measure.additive ? study.stocks.length : 1);
    [low, high] = [Math.min(low, reach), Math.max(high, reach)];
  }
  const step = 10 ** Math.floor(Math.log10((high - low || 1) / 50));
  return { min: Math.floor(low / step) * step, max: Math.ceil(high / step) * step, step };
}

function constraintControl(constraint, changed) {
  const measure = measureNamed(constraint.measure);
  const span = constraint.period ? ` ${years(named(study.periods, constraint.period))}` : "";
  const title = `${measure.title}${span}, ${SIGNS.get(constraint.sign)}`;
  const setBound = shown => {
    constraint.bound = significant(shown / measure.factor, 12);
    changed();
  };
  const ends = measure.probability ? { min: 0, max: 100 } : {};
  const field = numberField({ class: "bound", "aria-label": title, ...ends }, shownBound(constraint), shown => {
    slider.value = shown;
    setBound(shown);
  });
  const slider = element("input", {
    type: "range",
    "aria-label": `${title} (slider)`,
    ...sliderRange(constraint),
    value: shownBound(constraint),
    oninput: () => {
      field.value = field.defaultValue = slider.value;
      setBound(slider.valueAsNumber);
    },
  });
  const use = used => {
    constraint.used = used;
    field.disabled = slider.disabled = !used;
    changed();
  };
  field.disabled = slider.disabled = !constraint.used;
  const inputs = element("div", { class: "line" }, slider, field, measure.unit);
  return element("div", { class: "constraint" }, checkbox(constraint.used, use, title), inputs);
}

/** It starts at a round bound that all algorithms meet, so that nothing changes until it is moved. */
function newConstraint(measure, settings) {
  const selection = selectionOf(settings);
  const runs = selection.scenarios.length ? selection.algorithms : [];
  const values = runs.map(own => measure.sign * selection.worst(measure, own).value).filter(Number.isFinite);
  const worst = values.length ? Math.min(...values) : 0;
  const step = 10 ** (Math.floor(Math.log10(Math.abs(worst) || 1)) - 1);
  const bound = significant(measure.sign * Math.floor(worst / step) * step, 12) || 0;
  return { measure: measure.name, period: null, sign: measure.sign > 0 ? ">=" : "<=", bound, used: true };
}

function constraintControls(settings, changed) {
  const list = element(
    "div",
    {},
    settings.constraints.map(own => constraintControl(own, changed)),
  );
  const options = [["", "Choose a measure"], ...study.measures.map(own => [own.name, own.title])];
  const [chooser, add] = [
    dropdown("new-constraint", "Add a constraint on", options, "", () => {}),
    () => {
      const measure = measureNamed(byId("new-constraint").value);
      if (!measure) return;
      settings.constraints.push(newConstraint(measure, settings));
      list.append(constraintControl(settings.constraints.at(-1), changed));
      byId("new-constraint").value = "";
      changed();
    },
  ];
  return group("Constraints", list, chooser, smallButton("Add", add));
}

function judgingControls(settings, changed) {
  const setting = (key, find) => value => {
    settings[key] = find(value);
    changed();
  };
  const measures = study.measures.map(own => [own.name, own.title]);
  const periods = study.periods.map(own => [own.name, `${own.first} to ${own.last} (${own.name})`]);
  const stocks = [["", "All stocks"], ...study.stocks.map(name => [name, name])];
  const periodNamed = name => named(study.periods, name);
  return group(
    "Judging",
    dropdown("maximise", "Rank by", measures, settings.maximise.name, setting("maximise", measureNamed)),
    periods.length > 1 && dropdown("period", "Period", periods, settings.period.name, setting("period", periodNamed)),
    stocks.length > 2 &&
      dropdown(
        "stock",
        "Stock",
        stocks,
        settings.stock ?? "",
        setting("stock", name => name || null),
      ),
  );
}

function factorControls(settings, changed) {
  return study.factors.map(({ name, levels }) => {
    const chosen = () => settings.factors.get(name) ?? levels;
    const tick = level => on => {
      settings.factors.set(name, toggled(levels, chosen(), level, on));
      if (chosen().length === levels.length) settings.factors.delete(name);
      changed();
    };
    const boxes = levels.map(level => checkbox(chosen().includes(level), tick(level), level));
    return levels.length > 1 && group(`Scenarios by ${name}`, element("div", { class: "levels" }, boxes));
  });
}

function scenarioControls(settings, changed) {
  const lines = study.scenarios.map(scenario => {
    const tick = on => {
      const ticked = toggled(study.scenarios, tickedScenarios(settings), scenario, on);
      settings.scenarios = sameItems(ticked, referenceSet) ? null : ticked;
      changed();
    };
    const weigh = weight => {
      settings.weights.set(scenario, weight);
      changed();
    };
    const trial = scenario.role === "robustness" && element("small", {}, " (robustness trial)");
    const weight = settings.weights.get(scenario) ?? scenario.weight;
    return element(
      "div",
      { class: "line scenario", title: scenario.description || undefined },
      checkbox(tickedScenarios(settings).includes(scenario), tick, breakable(scenario.label), trial),
      numberField({ min: 0, "aria-label": `Weight of ${scenario.label}` }, weight, weigh),
    );
  });
  const hint = element("small", {}, "Weights change the means. A constraint must hold in every ticked scenario.");
  return lines.length > 1 && group("Scenarios, and their weights", element("div", { class: "list" }, lines), hint);
}

function algorithmControls(settings, changed) {
  const choose = algorithms => {
    settings.algorithms = algorithms;
    boxes.forEach((label, at) => {
      label.firstChild.checked = algorithms.includes(study.algorithms[at]);
    });
    changed();
  };
  const boxes = study.algorithms.map(own => {
    const tick = on => choose(toggled(study.algorithms, settings.algorithms, own, on));
    return checkbox(settings.algorithms.includes(own), tick, nameplate(own));
  });
  const buttons = [smallButton("All", () => choose(study.algorithms)), smallButton("None", () => choose([]))];
  return boxes.length > 1 && group("Algorithms", element("div", { class: "list", id: "algorithms" }, boxes), buttons);
}

function showControls(settings, changed, reset) {
  const groups = [constraintControls, judgingControls, factorControls, scenarioControls, algorithmControls];
  const back = element("button", { type: "button", id: "reset", onclick: reset }, "Back to the study's settings");
  const controls = groups.flatMap(make => make(settings, changed)).filter(Boolean);
  const hadFocus = document.activeElement.id === "reset";
  byId("controls").replaceChildren(...controls, element("p", {}, back));
  if (hadFocus) back.focus({ preventScroll: true });
}

/** Scenarios that the factors leave out stay in the list, greyed. */
function greyScenarios(settings) {
  document.querySelectorAll("#controls .scenario").forEach((line, at) => {
    const [scenario, [box, weight]] = [study.scenarios[at], line.querySelectorAll("input")];
    box.disabled = !hasFactors(scenario, settings);
    weight.disabled = box.disabled || !box.checked;
    line.style.opacity = box.disabled ? 0.5 : 1;
  });
}

/** The choices of one section, which change only what is drawn there. */
class Choices {
  constructor(id, settings, changed) {
    Object.assign(this, { id, settings, changed, controls: [] });
  }

  /** Adds a dropdown of [value, text], if there is a choice. Returns the value chosen, or else the usual one. */
  pick(key, label, options, usual = options[0]?.[0]) {
    const stored = this.settings.view.get(key);
    const value = options.some(([own]) => own === stored) ? stored : usual;
    const choose = own => {
      this.settings.view.set(key, own);
      this.changed();
    };
    if (options.length > 1) this.controls.push(dropdown(`view-${key}`, label, options, value, choose));
    return value;
  }

  pickMeasure(key, label, selection, usual) {
    const options = study.measures.filter(own => selection.has(own)).map(own => [own.name, own.title]);
    return measureNamed(this.pick(key, label, options, usual.name));
  }

  show() {
    refill(byId(this.id), this.controls);
  }
}
