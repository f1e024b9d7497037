import { ScopeViolationError } from '../../errors.js'
import { quote, type Table } from '../../schema/model.js'
import { lockRows } from '../../selection/lock.js'
import { readRows } from '../../selection/run.js'
import { byKeys } from '../../selection/selection.js'
import { parseTarget, requireKey } from '../../selection/target.js'
import type { Context } from '../context.js'
import { requireFound } from '../not-found.js'
import { keysOf } from '../write/lock-and-check.js'
import { afterWrite, requireWritable, write } from '../write/write.js'
import { pastAt } from './as-of.js'
import { changedSince, KeySet } from './compare.js'
import { loadPeriods, parseMoment, revisionAt } from './periods.js'
import { readAll, restoreRows } from './restore-rows.js'

export function revert(context: Context, table: Table, [given, when]: readonly unknown[]): Promise<unknown> {
  requireWritable(table, 'revert')
  requireKey(table, 'revert')
  const target = parseTarget(table, context.lifecycles(table).extras, given)
  const moment = parseMoment('revision', when)
  return write(context, table, async (call) => {
    await call.transaction.begin()
    const periods = await loadPeriods(call)
    const revision = await revisionAt(call, periods, moment)
    const filters = { ...call.filters, deleted: 'include' } as const
    const past = pastAt(periods, revision)
    past.rowsOf(table)

    const then = keysOf(
      table,
      await readRows(
        call,
        { table, filters: { ...filters, past }, match: byKeys(table, target.keys) },
        table.key,
      ),
    )
    const now = { table, filters, match: byKeys(table, then) }
    const visible = new KeySet(keysOf(table, await lockRows(call, now, table.key, 'ForUpdate')))
    // A row that has since moved out of scope is another's.
    const stored = filters.scopes.has(table)
      ? new KeySet(
          keysOf(
            table,
            await readRows(call, { ...now, filters: { ...filters, scopes: new Map() } }, table.key),
          ),
        )
      : visible
    const keys = then.filter((key) => visible.has(key) || !stored.has(key))
    await restoreRows(call, revision, [
      { table, action: 'insert', keys: keys.filter((key) => !visible.has(key)) },
      { table, action: 'update', keys: await changedSince(call, table, [...visible], revision) },
    ])

    const rows = await readAll(call, table, keys)
    if (rows.length < keys.length && filters.scopes.has(table)) {
      throw new ScopeViolationError(
        `revert would leave a row of ${quote(table.id)} outside the store's scope, and was undone. Choose another revision.`,
      )
    }
    if (target.one) requireFound('revert', table, target, rows)
    await afterWrite(call, table, undefined, rows)
    return target.one ? rows[0] : rows
  })
}
