import type { Compiler } from '../../engine/compiler/compiler.js'
import { ForeignKeyViolationError, StoreError, UniqueViolationError } from '../../errors.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { readRows } from '../../selection/run.js'
import { selectionOf } from '../../selection/selection.js'
import type { Call } from '../context.js'
import type { AfterHook } from '../lifecycle.js'
import { afterWrite } from '../write/write.js'
import { changedSince } from './compare.js'
import { execute, relationsOf, Restorer, type RestoreStep } from './steps.js'

const HOOKS = { insert: 'afterCreate', update: 'afterUpdate', delete: 'afterDestroy' } as const

/** Makes rows as they were after a revision, and runs their after hooks. The caller has locked those that exist. */
export async function restoreRows(
  call: Call,
  revision: number,
  given: readonly RestoreStep[],
): Promise<void> {
  const steps = given.filter(({ keys }) => keys.length > 0)
  const hookOf = ({ table, action }: RestoreStep): AfterHook | undefined =>
    call.lifecycles(table)[HOOKS[action]]
  const gone = new Map<RestoreStep, Entity[]>()
  for (const step of steps) {
    if (step.action === 'delete' && hookOf(step)) gone.set(step, await readAll(call, step.table, step.keys))
  }
  const restorer = new Restorer(revision, steps)
  await inWorkingOrder(call, restorer, steps)
  if (steps.length > 1) await restoreAgain(call, restorer, revision, steps)
  for (const step of steps.filter(hookOf)) {
    await afterWrite(
      call,
      step.table,
      hookOf(step),
      gone.get(step) ?? (await readAll(call, step.table, step.keys)),
    )
  }
}

export const readAll = async (call: Call, table: Table, keys: readonly KeyValue[]): Promise<Entity[]> =>
  readRows(call, selectionOf(call, table, keys, undefined, 'include'), table.columns)

/**
 * A later step's cascade or trigger may have changed a row that was already back. Such rows are written again for as
 * long as they get fewer, since a trigger that stamps every write never lets its own be as they were.
 */
async function restoreAgain(
  call: Call,
  restorer: Restorer,
  revision: number,
  steps: readonly RestoreStep[],
): Promise<void> {
  for (let before = Infinity; ;) {
    const astray: RestoreStep[] = []
    for (const { table, action, keys } of steps) {
      const changed = action === 'delete' ? [] : await changedSince(call, table, keys, revision)
      if (changed.length > 0) astray.push({ table, action: 'update', keys: changed, again: true })
    }
    const count = astray.reduce((sum, { keys }) => sum + keys.length, 0)
    if (count === 0 || count >= before) return
    before = count
    await inWorkingOrder(call, restorer, astray)
  }
}

/**
 * Finds an order that the constraints accept by trial, as only the database knows them all. A step that breaks a
 * foreign or unique key is retried later. If no step succeeds, steps are halved. Single rows that still block each
 * other get temporary values.
 */
async function inWorkingOrder(call: Call, restorer: Restorer, steps: readonly RestoreStep[]): Promise<void> {
  let loosened = false
  for (let waiting = steps; waiting.length > 0;) {
    const left: RestoreStep[] = []
    let refusal: StoreError | undefined
    for (const step of waiting) {
      const error = await attempt(call, (inner) => restorer.apply(inner, step))
      if (!error) continue
      if (!(error instanceof ForeignKeyViolationError || error instanceof UniqueViolationError)) throw error
      refusal ??= error
      left.push(step)
    }
    if (left.length < waiting.length) {
      waiting = left.reverse()
    } else if (left.some(({ keys }) => keys.length > 1)) {
      waiting = left.flatMap(halves)
    } else if (!loosened) {
      loosened = true
      for (const [i, step] of left.entries()) left[i] = await setTemporaryValues(call, restorer, step)
      waiting = left
    } else {
      throw refusal
    }
  }
}

/** Returns the error that undid the work, if one did. */
function attempt(call: Call, work: (call: Call) => Promise<void>): Promise<StoreError | void> {
  return call.engine
    .transact(call.transaction, {}, async (transaction) => {
      await transaction.begin()
      await work({ ...call, transaction })
    })
    .catch((error) => (error instanceof StoreError ? error : Promise.reject(error)))
}

function halves(step: RestoreStep): RestoreStep[] {
  const middle = step.keys.length >> 1
  return middle === 0
    ? [step]
    : [step.keys.slice(0, middle), step.keys.slice(middle)].map((keys) => ({ ...step, keys }))
}

/** Breaks a cycle of foreign keys or a swap of unique values, by giving a row values that are in no other's way. */
async function setTemporaryValues(call: Call, restorer: Restorer, step: RestoreStep): Promise<RestoreStep> {
  const { table, action, keys } = step
  const relations = relationsOf(call, table)
  const referenced = relations.flatMap(({ many, columns }) => (many ? columns : []))
  const isFree = (column: Column): boolean =>
    column.index >= table.key.length && !column.readOnly && !referenced.includes(column)
  const links = relations
    .flatMap(({ many, columns }) => (many ? [] : columns))
    .filter((it) => it.nullable && isFree(it))
  if (action === 'insert') {
    const refused =
      links.length === 0 || (await attempt(call, (inner) => restorer.apply(inner, step, [...new Set(links)])))
    return refused ? step : { ...step, action: 'update' }
  }
  const unique = (table.definition.unique ?? []).flat().map((field) => table.fields.get(field)!)
  for (const column of new Set([...links, ...unique.filter(isFree)])) {
    const write = (compiler: Compiler): string =>
      `update ${table.sql} set ${column.sql} = ${spareValue(compiler, table, column)} ` +
      `where ${compiler.matchAny(table, table.key, keys)}`
    await attempt(call, (inner) => execute(inner, table, write))
  }
  return step
}

function spareValue(compiler: Compiler, table: Table, { nullable, kind, length, sql }: Column): string {
  if (nullable) return 'null'
  if (kind === 'text' || kind === 'uuid') return compiler.bind(crypto.randomUUID().slice(0, length))
  // For other kinds, no value is sure to be free.
  return ['integer', 'bigint', 'float', 'decimal'].includes(kind)
    ? `(select max(${sql}) + 1 from ${table.sql})`
    : sql
}
