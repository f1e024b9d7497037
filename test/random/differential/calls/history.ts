import { deepStrictEqual } from 'node:assert'
import { isDeepStrictEqual } from 'node:util'
import { type Maker, method } from '../call.js'
import { show } from '../conditions.js'
import { runAfter } from '../hooks.js'
import type { Change } from '../model.js'
import { matches, Refusal, type Row } from '../rows.js'
import { type Scene, textOf } from '../scene.js'
import type { Table } from '../schema.js'
import { count, exists, fetch, ids, page, read, readOrThrow, scroll, stream } from './reads.js'
import { found } from './writes.js'

const reads = [read, read, read, read, readOrThrow, fetch, ids, count, exists, page, scroll, stream]

const rowWithKey = (table: Table, rows: readonly Row[], key: Row) =>
  rows.find((row) => matches(table.key, key, row))

/** The version and `updatedAt` are never taken back, so they do not count. */
const sameValues = (a?: Row, b?: Row) =>
  isDeepStrictEqual(a && { ...a, version: 0, updated: 0 }, b && { ...b, version: 0, updated: 0 })

function requireHistory({ recorded }: Table): void {
  if (!recorded) throw new Refusal(['InvalidArgumentError'])
}

/** Any read, on a scene that has a moment. */
export const asOf: Maker = (scene) => {
  const call = (scene.table.recorded ? scene.dice.pick(reads) : count)(scene)
  return {
    ...call,
    expect() {
      requireHistory(scene.table)
      return call.expect()
    },
  }
}

export const history: Maker = (scene) => {
  const { table, model, moment } = scene
  const { given, keys } = scene.target({ shapes: ['one'], former: true })
  const last = moment ? moment.call - Number(moment.as === 'number - 1') : Infinity
  const call = method(scene, 'history', [given], () => {
    requireHistory(table)
    return model.history.revisions.flatMap(({ call, actor, entries }) =>
      entries
        .filter((it) => call <= last && it.table === table && matches(table.key, keys![0], it.row))
        .filter(({ row }) => scene.inScope(table, row))
        .map(({ operation, row }) => ({ call, actor, operation, entity: row })),
    )
  })
  return {
    ...call,
    async run(store, subject) {
      const entries = (await call.run(store, subject)) as Row[]
      return entries.map(({ revision, at, ...entry }) => {
        const [call, made] = [...subject.revisions].find(([, it]) => it.revision === revision) ?? []
        deepStrictEqual(at, made?.at)
        return { call, ...entry }
      })
    },
  }
}

const randomOptions = ({ dice }: Scene) => (dice.chance(35) ? [{ hooks: false }] : [])

function takeBack(scene: Scene, changes: readonly Change[], hooks: boolean): void {
  const written = scene.model.takeBack(changes)
  for (const table of hooks ? scene.model.tables : []) {
    const rowsWhere = (test: (change: Change) => unknown) =>
      written.filter((_, i) => changes[i].table === table && test(changes[i]))
    runAfter(
      scene,
      'afterCreate',
      rowsWhere(({ from }) => !from),
      table,
    )
    runAfter(
      scene,
      'afterUpdate',
      rowsWhere(({ from, to }) => from && to),
      table,
    )
    runAfter(
      scene,
      'afterDestroy',
      rowsWhere(({ to }) => !to),
      table,
    )
  }
  // What hooks write to restored rows is overwritten. They write only to the audit table.
  const { model } = scene
  for (const { table, to } of changes.filter(({ table, to }) => table === model.audit && to))
    model.update(table, [rowWithKey(table, model.rows(table), to!)!], () => to!)
}

export const revert: Maker = (scene) => {
  const { table, model } = scene
  const [{ given, keys, one }, options] = [scene.target({ former: true }), randomOptions(scene)]
  const moment = scene.randomMoment()
  return {
    text: `revert(${[show(table.id), show(given), textOf(moment), ...options.map(show)].join(', ')})`,
    run: (store, subject) => store.revert(table.id, given, subject.resolve(moment), ...options),
    expect() {
      const existed = scene.visible(table, 'include', model.history.rowsAt(moment))
      requireHistory(table)
      const targeted = (keys ? scene.among(existed, keys) : existed)
        .map((to) => ({ table, to, from: rowWithKey(table, model.rows(table), to) }))
        // A row that has since moved out of scope is another's.
        .filter(({ from }) => !from || scene.inScope(table, from))
      const changes = targeted.filter(({ from, to }) => !sameValues(from, to))
      takeBack(scene, changes, options.length === 0)
      const rows = targeted.map(({ to }) => rowWithKey(table, model.rows(table), to)!)
      return found(scene.requireInScope(rows), one)
    },
  }
}

export const undo: Maker = (scene) => {
  const { model } = scene
  const options = randomOptions(scene)
  const moment = { call: scene.randomMoment(75).call, as: 'number' } as const
  return {
    text: `undo(${[textOf(moment), ...options.map(show)].join(', ')})`,
    run: (store, subject) => store.undo(subject.resolve(moment), ...options),
    expect() {
      const { entries, before, after } = model.history.madeBy(moment.call)
      const changes = entries.map(({ table, row }) => {
        const from = rowWithKey(table, model.rows(table), row)
        if (!sameValues(from, rowWithKey(table, after.get(table)!, row)))
          throw new Refusal(['StaleEntityError'])
        return { table, from, to: rowWithKey(table, before.get(table)!, row) }
      })
      takeBack(scene, changes, options.length === 0)
    },
  }
}
