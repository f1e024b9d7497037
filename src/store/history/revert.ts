import type { Table } from '../../schema/model.js'
import type { KeyValue } from '../../schema/values.js'
import type { Described } from '../../selection/description.js'
import { lockRows } from '../../selection/lock.js'
import { readRows } from '../../selection/run.js'
import { selectionOf } from '../../selection/selection.js'
import { parseTarget, requireKey } from '../../selection/target.js'
import { runSteps, type Eventually } from '../../util/eventually.js'
import { describeCall, type Context } from '../context.js'
import { requireFound } from '../not-found.js'
import { requireInScope, withinTenant } from '../write/in-scope.js'
import { keysOf } from '../write/lock-and-check.js'
import { afterWrite, requireWritable, write } from '../write/write.js'
import { pastAt } from './as-of.js'
import { changedSince, KeySet } from './compare.js'
import { parseMoment, revisionAt } from './periods.js'
import { parseRestoreOptions, readAll, restoreRows } from './restore-rows.js'
import { loadTimeline } from './timeline.js'

export function revert(
  context: Context,
  table: Table,
  [given, when, options]: readonly unknown[],
): Eventually<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, 'revert')
  requireKey(table, 'revert')
  const target = parseTarget(table, context.lifecycles(table).extras, given)
  const moment = parseMoment('revision', when)
  const { hooks } = parseRestoreOptions('revert', options)
  return write(context, table, description, async (call) => {
    await call.transaction.begin()
    const timeline = await loadTimeline(call)
    const revision = await revisionAt(call, timeline.periods, moment)
    const past = pastAt(call, table, timeline, revision)
    const keysIn = async (described: Described, among?: readonly KeyValue[]): Promise<KeyValue[]> =>
      keysOf(
        table,
        await readRows(call, selectionOf(described, table, among, undefined, 'include'), table.key),
      )

    const then = await keysIn(past, target.keys)
    const now = selectionOf(call, table, then, undefined, 'include')
    const visible = new KeySet(keysOf(table, await lockRows(call, now, table.key, 'ForUpdate')))
    // A row that has since moved out of scope is another's.
    const restricted = call.filters.restricts(table)
    const stored = restricted
      ? new KeySet(await keysIn({ ...call, filters: call.filters.none }, then))
      : visible
    const keys = then.filter((key) => visible.has(key) || !stored.has(key))
    const inserted = keys.filter((key) => !visible.has(key))
    const updated = await changedSince(call, table, [...visible], revision)
    const foreignKeys = call.rules.tenants.length > 0 ? call.engine.model.foreignKeys(table) : []
    await withinTenant(call, table, foreignKeys, (within) =>
      restoreRows(within, {
        verb: 'revert',
        revision,
        steps: [
          { table, action: 'insert', keys: inserted },
          { table, action: 'update', keys: updated },
        ],
        target: { table, keys: [...visible] },
        hooks,
      }),
    )
    if (restricted) await runSteps(requireInScope(call, table, [], foreignKeys, [...inserted, ...updated]))

    const rows = await readAll(call, table, keys)
    if (target.one) requireFound('revert', table, target, rows)
    await afterWrite(call, table, undefined, rows)
    return target.one ? rows[0] : rows
  })
}
