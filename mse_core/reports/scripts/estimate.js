// A measure's value with its Monte Carlo error, as numerics/resampling.py gives it.

/** Of deviations, whose mean is small. It leaves out those that are not finite. */
function standardDeviation(values) {
  let [count, total, squares] = [0, 0, 0];
  for (let at = 0; at < values.length; at++) {
    if (!Number.isFinite(values[at])) continue;
    count += 1;
    total += values[at];
    squares += values[at] ** 2;
  }
  return count > 1 ? Math.sqrt(Math.max(squares - total ** 2 / count, 0) / (count - 1)) : NaN;
}

/** A large study's resamples are rounded, so each cell's are first scaled to its own stored error. */
function resamplesOf(column) {
  const [deviations, errors, count] = [numbers(column.resamples), numbers(column.error), column.resamples.shape.at(-1)];
  if (column.isScaled) return deviations;
  errors.forEach((error, cell) => {
    const own = deviations.subarray(cell * count, (cell + 1) * count);
    const scale = error / standardDeviation(own);
    if (scale > 0 && scale < Infinity) for (let at = 0; at < count; at++) own[at] *= scale;
  });
  column.isScaled = true;
  return deviations;
}

/** A sum of stored values, each [cell, weight], of one measure in one period. */
class Estimate {
  #error;

  /** `scenario` and `stock` say where the value is from, if it is from one among several. */
  constructor(measure, column, value, terms, scenario, stock) {
    this.measure = measure;
    this.column = column;
    this.value = value;
    this.terms = terms;
    this.scenario = scenario;
    this.stock = stock;
  }

  /** Whether the measure does not apply at all, as against having failed. */
  get absent() {
    return this.terms.length === 0;
  }

  /** Whether `error` is only an upper bound, since a large study has left the resamples out. */
  get atMost() {
    return this.terms.length > 1 && !this.column.resamples;
  }

  get error() {
    this.#error ??= this.#standardError();
    return this.#error;
  }

  #standardError() {
    const { terms, column } = this;
    if (!Number.isFinite(this.value)) return NaN;
    if (terms.length === 1 || this.atMost) {
      return sum(terms.map(([cell, weight]) => Math.abs(weight) * numbers(column.error)[cell]));
    }
    // Runs share their random numbers, so their errors are added resample by resample.
    const count = column.resamples.shape.at(-1);
    const deviations = resamplesOf(column);
    const totals = new Float64Array(count);
    for (const [cell, weight] of terms) {
      for (let at = 0; at < count; at++) totals[at] += weight * deviations[cell * count + at];
    }
    return standardDeviation(totals);
  }

  less(other) {
    const terms = [...this.terms, ...other.terms.map(([cell, weight]) => [cell, -weight])];
    return new Estimate(this.measure, this.column, this.value - other.value, terms);
  }
}
