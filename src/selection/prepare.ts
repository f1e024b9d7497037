import type { OperationNode } from 'kysely'
import type { BoundStatement, Statement } from '../engine/driver.js'
import type { Engine } from '../engine/engine.js'
import { findPlan, keepPlan, type Plan } from '../engine/plans/plan.js'
import { sampleOf, Slot, type CallValues } from '../engine/plans/slot.js'
import type { ResultShape } from '../engine/result-shape.js'
import type { Transaction } from '../engine/transaction.js'
import type { Selection, SelectionTemplate } from './selection.js'

/** Where statements run. With a `transaction`, they run in it, whatever async context they come from. */
export interface ExecutionContext {
  readonly engine: Engine
  readonly transaction?: Transaction
}

/** Builds a statement's tree. It gets slots for the selection's keys and the `extra` values, and must not read others. */
export type Build = (
  selection: SelectionTemplate,
  extra: readonly Slot[],
  shape: ResultShape,
  engine: Engine,
) => OperationNode

const NONE = Object.freeze([])

/**
 * The statement that `build` makes of a selection, compiled once for each shape of call. `purpose` tells apart the
 * statements of one shape, so it must name all that `build` depends on beside its arguments.
 */
export function compileCached(
  engine: Engine,
  selection: Selection,
  shape: ResultShape,
  purpose: string,
  build: Build,
  extra: readonly unknown[] = NONE,
): BoundStatement {
  const { filters, query, match, deleted, virtualRows } = selection
  let { values } = selection
  if (extra.length > 0) values = values.concat(extra)
  if (match) values = values.length === 0 ? [match.keys] : [...values, match.keys]

  let key = filters.plans.next(purpose).next(shape).next(query).next(deleted)
  for (let i = 0; i < extra.length; i++) key = key.next(sampleOf(extra[i]))
  key = key.next(match?.columns).next(match?.each)
  // Virtual rows carry their own values.
  let plan = virtualRows ? undefined : findPlan<Plan & Statement>(key, values)
  if (!plan) {
    plan = compile(engine, selection, shape, build, extra, values)
    if (!virtualRows) keepPlan(key, plan)
  }
  return { statement: plan, parameters: plan.parameters(values), values }
}

function compile(
  engine: Engine,
  selection: Selection,
  shape: ResultShape,
  build: Build,
  extra: readonly unknown[],
  values: CallValues,
): Plan & Statement {
  const { table, filters, query, match } = selection
  const first = selection.values.length
  const slots = extra.map((value, i) => Slot.at(first + i, sampleOf(value)))
  const template = { ...selection, match: match && { ...match, keys: Slot.at(first + extra.length) } }
  const node = build(template, slots, shape, engine)
  const plan = engine.platform.compiler.compilePlan(filters, (compiler) => compiler.text(node), values)
  // The key's index is the best plan, whatever the filters compare.
  const byKey = match?.columns === table.key && !query
  return {
    ...plan,
    table,
    needsBigInt: shape.needsBigInt,
    single: byKey && match.keys.length === 1,
    comparisons: byKey ? NONE : plan.comparisons,
  }
}
