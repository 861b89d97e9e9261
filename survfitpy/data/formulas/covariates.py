"""The right side of a formula as a design matrix, on the data and at new values."""

import ast
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from survfitpy._common.arrays import Array, quietly
from survfitpy.data.columns import (
    as_labels,
    as_numbers,
    check_durations,
    find_column,
    refuse_rows,
)
from survfitpy.data.formulas import thermal
from survfitpy.data.formulas.evaluation import Binding, Factor
from survfitpy.data.formulas.expressions import Use, mentions, parse, plain_name
from survfitpy.data.formulas.formula import Formula
from survfitpy.data.formulas.whole_columns import FittedFactor, may_read_other_rows
from survfitpy.data.text import fold, read_numbers
from survfitpy.errors import LifeDataError, listing, option, silenced
from survfitpy.stress.temperatures import warn_of_other_unit


def as_covariate(column: pd.Series, name: str) -> Any:
    """Turn a column into floats, booleans or a Categorical, which patsy reads alike everywhere."""
    if column.dtype.kind in "fium":
        numbers = as_numbers(column, name)
        refuse_rows(column, name, np.isinf(numbers), "infinite values", "Correct those rows.")
        whole = column.dtype.kind in "iu" and bool((np.abs(numbers) < 2.0**63).all())
        return column.to_numpy(dtype=np.int64, copy=True) if whole else numbers.copy()
    codes, labels = as_labels(column, name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        used = column.cat.remove_unused_categories()
        categories = pd.Index(used.cat.categories.tolist(), tupleize_cols=False)
        return pd.Categorical.from_codes(used.cat.codes, categories, used.cat.ordered)
    if all(isinstance(label, int | float) for label in labels):
        return np.array(labels)[codes]
    return pd.Categorical.from_codes(
        codes, pd.Index([str(label) for label in labels], dtype=object)
    )


class Covariates:
    """The right sides of a formula, built on some data: the scale's, then those of any shapes.

    Attributes
    ----------
    variables : dict
        The columns that it reads, as `as_covariate` gives them.
    design : ndarray
    names : list of str
    designs : dict
        The same names, by the shape that they set; None is the scale.
    slices : dict
        Each term's columns.
    offsets : dict
        The last of the scale's columns, if any, with the values at which their coefficients stay.
    durations : collection of str or None
        The variables that were durations, now in hours; None if that is no longer known.
    """

    def __init__(
        self,
        formula: Formula,
        variables: dict[str, Any],
        index: pd.Index,
        durations: Collection[str] | None = None,
    ) -> None:
        self.formula, self.variables, self.durations = formula, variables, durations
        self._origin = variables, index
        self._rows: Array | None = None
        self._eyring = thermal.eyring_term(formula)
        self.offsets = {} if self._eyring is None else {f"offset({self._eyring})": 1.0}
        for name, use, _ in (mention for node in formula.factors for mention in mentions(node)):
            if use is Use.NUMBER and isinstance(variables.get(name), pd.Categorical):
                _refuse_stray_text(variables[name], name, index)
        self._binding = binding = Binding(formula.namespace, variables)
        trees = iter(formula.factors)
        self._infos: dict[str | None, patsy.DesignInfo] = {}
        self.designs: dict[str | None, list[str]] = {}
        self.names: list[str] = []
        self.slices: dict[str, slice] = {}
        parts = []
        for shape, side in formula.sides.items():
            terms = [
                patsy.Term([Factor(f.code, binding.code(next(trees))) for f in term.factors])
                for term in side
            ]
            design, info = self._build(shape, patsy.ModelDesc([], terms), variables, index)
            self._name_columns(shape, info)
            parts.append(design)
        self.design = parts[0] if len(parts) == 1 else np.hstack(parts)

    def _name_columns(self, shape: str | None, info: patsy.DesignInfo) -> None:
        """Add one right side's columns to the names. A shape's are written as shape(column)."""

        def named(column: str) -> str:
            return column if shape is None else f"{shape}({column})"

        first = len(self.names)
        for term, columns in info.term_name_slices.items():
            if columns.start == columns.stop:
                raise LifeDataError(
                    f"The term {named(term)} has only one category in these data, so its effect "
                    "cannot be estimated. Drop it from the formula."
                )
            self.slices[named(term)] = slice(first + columns.start, first + columns.stop)
        self._infos[shape] = info
        self.designs[shape] = [*map(named, info.column_names), *(() if shape else self.offsets)]
        self.names += self.designs[shape]

    def _inputs(self, variables: Mapping[str, Any], size: int) -> pd.DataFrame:
        return pd.DataFrame(self._binding.inputs(variables), pd.RangeIndex(size), copy=False)

    @cached_property
    def _doubtful_factors(self) -> list[FittedFactor]:
        """The factors that may read other rows. A fit never needs them; new values do."""
        return [
            FittedFactor(factor, info.state, self._inputs(self.variables, len(self.design)))
            for side in self._infos.values()
            for factor, info in side.factor_infos.items()
            if may_read_other_rows(factor, self.formula.namespace)
        ]

    @cached_property
    @quietly
    def temperatures(self) -> list[thermal.Temperature]:
        """What arrhenius() and eyring() read in the data."""
        return thermal.temperatures(self.formula, self.variables)

    @quietly
    def _build(
        self, shape: str | None, source: Any, variables: Mapping[str, Any], index: pd.Index
    ) -> tuple[Array, Any]:
        frame = self._inputs(variables, len(index))
        if isinstance(source, patsy.DesignInfo) and self._doubtful_factors:
            found = {fitted.factor: fitted.at(frame) for fitted in self._doubtful_factors}
            frame = dict(frame.items()) | {f: v for f, v in found.items() if v is not None}
        keep_all = patsy.NAAction(NA_types=[])
        try:
            matrix = patsy.dmatrix(source, frame, self._binding.environment(), NA_action=keep_all)
        except Exception as error:  # patsy passes on whatever a transform raises
            raise LifeDataError(
                f"Cannot build the formula {self.formula.full_text!r}: "
                f"{self._reason(error, variables)}"
            ) from error
        design = np.asarray(matrix)
        if len(design) != len(index):
            raise LifeDataError(
                f"The formula {self.formula.full_text!r} gives {len(design)} rows for "
                f"{len(index)}. Put every variable that it uses in the DataFrame."
            )
        if not np.isfinite(design).all():
            self._refuse_non_finite(design, matrix.design_info, variables, index)
        if self._eyring is not None and shape is None:
            inverse_kt = design[:, matrix.design_info.term_name_slices[self._eyring]]
            design = np.hstack([design, thermal.eyring_offset(inverse_kt)])
        return design, matrix.design_info

    def _reason(self, error: Exception, variables: Mapping[str, Any]) -> str:
        reason = str(getattr(error, "message", f"{type(error).__name__}: {error}")).rstrip(".")
        if "outside the outermost knots" in reason:
            return (
                "a value lies outside the range of a spline. Give bs() a wider lower_bound and "
                "upper_bound, or use cr(), which extrapolates."
            )
        texts = [name for name, values in variables.items() if isinstance(values, pd.Categorical)]
        if texts and isinstance(error.__cause__, TypeError | ValueError):
            return f"{reason}. It reads {listing(map(repr, texts))} as categories, not numbers."
        return f"{reason}."

    def _refuse_non_finite(
        self, design: Array, info: Any, variables: Mapping[str, Any], index: pd.Index
    ) -> None:
        column = int(np.argmin(np.isfinite(design).all(axis=0)))
        bad, shown = ~np.isfinite(design[:, column]), info.column_names[column]
        term = next(term for term, columns in info.term_slices.items() if column < columns.stop)
        # In an interaction, a factor that computes something is to blame before a bare column.
        trees = [parse(factor.name(), self.formula.text) for factor in term.factors]
        trees.sort(key=lambda tree: plain_name(tree) is not None)
        read = (m.name for tree in trees for m in mentions(tree) if m.use is Use.NUMBER)
        name = next((name for name in read if name in variables), None)
        values = pd.Series(design[:, column] if name is None else variables[name], index=index)
        advice = "A log needs a positive value, and a temperature must be above absolute zero."
        refuse_rows(values, name or shown, bad, f"values at which {shown} is not finite", advice)

    @quietly
    def at(self, frame: pd.DataFrame, argument: str | None = None) -> Array:
        """Build the design for new values, with warnings on units if `argument` is named."""
        variables = self._read(frame)
        sides = self._infos.items()
        design = np.hstack([self._build(*side, variables, frame.index)[0] for side in sides])
        if argument is not None and self.temperatures:
            asked = thermal.temperatures(self.formula, variables)
            for new, tested in zip(asked, self.temperatures, strict=False):
                subject = f"In {option(argument)}, {ast.unparse(new.argument)}"
                warn_of_other_unit(new.values, tested.values, bool(tested.kelvin), subject)
        return design

    @quietly
    def take(self, rows: Array) -> "Covariates":
        """Keep or repeat some rows. A term such as v - v.mean() keeps its meaning in the fit."""
        taken = object.__new__(Covariates)
        vars(taken).update(vars(self), _rows=rows if self._rows is None else self._rows[rows])
        taken._doubtful_factors = self._doubtful_factors
        taken.design = self.design[rows]
        taken.variables = {name: values[rows] for name, values in self.variables.items()}
        return taken

    def __reduce__(self) -> tuple[Any, ...]:
        """patsy's objects cannot be pickled, so a worker builds the terms again."""
        return _rebuilt, (self.formula, *self._origin, self.durations, self._rows)

    def shifts_in(self, other: "Covariates") -> bool:
        """Whether a whole-column term means something else in the same formula on other data."""
        if not self._doubtful_factors:
            return False
        try:
            design = self.at(pd.DataFrame(other.variables, pd.RangeIndex(len(other.design))))
        except LifeDataError:
            return True
        if design.shape != other.design.shape:
            return True
        return bool((np.abs(design - other.design) > 1e-9 * np.abs(design).max(axis=0)).any())

    def _was_duration(self, name: str) -> bool | None:
        if self.durations is None:
            return None if self.variables[name].dtype.kind == "f" else False
        return name in self.durations

    def _read(self, frame: pd.DataFrame) -> dict[str, Any]:
        variables = {}
        for name, seen in self.variables.items():
            label = find_column(frame, name)
            if label is None:
                raise LifeDataError(
                    f"{option('at')} has no value for {name!r}. The formula needs "
                    f"{listing(map(repr, self.variables))}."
                )
            column = frame[label]
            if isinstance(seen, pd.Categorical):
                variables[name] = _like(column, name, seen)
            elif seen.dtype.kind == "b":
                truths = _like(column, name, pd.Categorical([False, True]))
                variables[name] = truths.codes.astype(bool)
            else:
                check_durations(column, name, self._was_duration(name))
                numbers = as_numbers(column, name)
                whole = seen.dtype.kind == "i" and column.dtype.kind in "iu"
                variables[name] = as_covariate(column, name) if whole else numbers
        return variables


def _refuse_stray_text(values: pd.Categorical, name: str, index: pd.Index) -> None:
    """One typing slip would otherwise turn a column of numbers into many categories."""
    labels = values.categories.tolist()
    if not all(isinstance(label, str) for label in labels):
        return
    is_text = ~np.isfinite(read_numbers(labels, ".")[0])
    if is_text.sum() < len(labels) / 2:
        advice = f"Correct those rows, or write C({name}) if the values are labels."
        column = pd.Series(values, index=index)
        refuse_rows(column, name, is_text[values.codes], "text among its numbers", advice)


def _like(column: pd.Series, name: str, seen: pd.Categorical) -> pd.Categorical:
    known = {fold(str(label)): code for code, label in enumerate(seen.categories)}
    known |= {label: code for code, label in enumerate(seen.categories)}
    codes = np.array([known.get(v, known.get(fold(str(v)), -1)) for v in column.tolist()])
    advice = f"The fit knows {listing(map(repr, seen.categories.tolist()))}."
    refuse_rows(column, name, codes < 0, "categories that were not in the data", advice)
    return pd.Categorical.from_codes(codes, dtype=seen.dtype)


def _rebuilt(
    formula: Formula, variables: dict[str, Any], index: pd.Index, durations: Any, rows: Array | None
) -> Covariates:
    with silenced(UserWarning):  # The user saw any warning when the terms were first built.
        whole = Covariates(formula, variables, index, durations)
    return whole if rows is None else whole.take(rows)
