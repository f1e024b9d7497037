import { isDeepStrictEqual } from 'node:util'
import { Refusal, type Row } from './rows.js'
import type { Scene } from './scene.js'
import { AUDIT, type Column, type Hook, type Schema, type Table } from './schema.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

// Each hook is written twice: for the store in `lifecyclesOf`, and for the model in `runBefore` and `runAfter`.

/** The key of the row of the audit table in which a hook counts its runs. */
export const counterOf = (table: Table, hook: Hook) => `${table.name} ${hook}`

export const computed = ({ label }: Table, row: Row): Row => (label ? { label: `<${row[label.field]}>` } : {})

const positionOf = ({ type, field }: Column, row: Row) =>
  type.values.findIndex((it) =>
    [it, type.respell?.(it) ?? it].some((one) => isDeepStrictEqual(one, row[field])),
  )

/** Replaces every second of the type's usual values with the one before it, as lower-casing merges two spellings. */
export function normalized({ normalizes }: Table, values: Row): Row {
  const position = normalizes ? positionOf(normalizes, values) : -1
  return position % 2 === 1
    ? { ...values, [normalizes!.field]: normalizes!.type.values[position - 1] }
    : values
}

const isRejected = ({ rejects }: Table, rows: readonly Row[]) =>
  rejects !== undefined && rows.some((row) => positionOf(rejects, row) === 0)

/** Depends on every row and its computed field, and not on their order. */
const weightOf = (rows: readonly Row[]) => rows.reduce((sum, row) => sum + 1 + (row.label?.length ?? 0), 0)

/** The option `tables` of `createStore`. */
export function lifecyclesOf({ tables }: Schema): object {
  const lifecycleOf = (table: Table) => {
    const count = (store: any, hook: Hook, amount: number, more = {}) =>
      store.update(AUDIT.id, [counterOf(table, hook)], { total: (eb) => eb('total', '+', amount), ...more })
    const before = (hook: Hook) => async (values: Row, store: any) => {
      await count(store, hook, 1)
      return normalized(table, values)
    }
    const after = (hook: Hook) => async (rows: Row[], store: any) => {
      await count(store, hook, weightOf(rows), { seen: await store.count(table.id) })
      if (isRejected(table, rows)) throw new EvalError('The hook rejects this row.')
    }
    const validate = (values: Row) => ({ value: normalized(table, values) })
    const schema = { '~standard': { version: 1, vendor: 'test', validate } }
    return {
      ...Object.fromEntries(table.hooks.map((it) => [it, it.startsWith('before') ? before(it) : after(it)])),
      ...(table.validated && { validate: { create: schema, update: schema } }),
      ...(table.label && { computed: { label: (row: Row) => computed(table, row).label } }),
    }
  }
  return Object.fromEntries(tables.map((table) => [table.id, lifecycleOf(table)]))
}

function count({ model }: Scene, table: Table, hook: Hook, amount: number, more = {}): void {
  const counter = model.rows(model.audit).filter(({ name }) => name === counterOf(table, hook))
  model.update(model.audit, counter, ({ total }) => ({ total: total + amount, ...more }))
}

/** What the before hook and validation make of an entity, without what the hook writes. */
export function prepared(table: Table, hook: Hook, entity: Row): Row {
  const hooked = table.hooks.includes(hook) ? normalized(table, entity) : entity
  return table.validated ? normalized(table, hooked) : hooked
}

export function runBefore(scene: Scene, hook: Hook, entities: readonly Row[]): Row[] {
  const { table } = scene
  if (table.hooks.includes(hook)) count(scene, table, hook, entities.length)
  return entities.map((entity) => prepared(table, hook, entity))
}

/** A hook's store has the caller's scopes, and sees live rows. */
export function runAfter(scene: Scene, hook: Hook, rows: Row[], table = scene.table): Row[] {
  if (rows.length === 0 || !table.hooks.includes(hook)) return rows
  count(scene, table, hook, weightOf(rows), { seen: scene.visible(table, 'exclude').length })
  if (isRejected(table, rows)) throw new Refusal(['EvalError'])
  return rows
}
