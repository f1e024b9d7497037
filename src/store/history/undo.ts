import { resultShape } from '../../engine/result-shape.js'
import { InvalidArgumentError, StaleEntityError } from '../../errors.js'
import { entriesOf, OPERATION, REVISION, REVISIONS, sqlOf, type Period } from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import { lockRows } from '../../selection/lock.js'
import { readRows } from '../../selection/run.js'
import { selectionOf } from '../../selection/selection.js'
import { publicKey } from '../../selection/target.js'
import { checkWholeNumber } from '../../util/options.js'
import { describeCall, type Call, type Context } from '../context.js'
import { keysOf } from '../write/lock-and-check.js'
import { requireWritable, write } from '../write/write.js'
import { refuseInPast } from './as-of.js'
import { changedSince, keyEntityOf, KeySet, keysIn } from './compare.js'
import { loadPeriods, periodsOf, queryRows } from './periods.js'
import { parseRestoreOptions, restoreRows } from './restore-rows.js'
import { hasEntriesSql, recordedTables } from './revisions.js'
import { rowsAt } from './rows-at.js'
import { SideEffects } from './side-effects.js'
import { inUsualOrder, type RestoreStep } from './steps.js'

export async function undo(context: Context, given: unknown, options: unknown): Promise<void> {
  if (context.moment !== undefined) refuseInPast('undo')
  const revision = checkWholeNumber('revision', given, 0)
  const { hooks } = parseRestoreOptions('undo', options)
  await write(context, undefined, describeCall(context), async (call) => {
    await call.transaction.begin()
    const periods = await loadPeriods(call)
    const steps: RestoreStep[] = []
    for (const table of await tablesOf(call, periods, revision)) {
      steps.push(...(await stepsFor(call, table, revision)))
    }
    const sideEffects = await SideEffects.watch(call, periods, revision)
    await restoreRows(call, {
      verb: 'undo',
      revision: revision - 1,
      steps: inUsualOrder(steps),
      sideEffects,
      hooks,
    })
  })
}

const notWhollyRecorded = (revision: number): InvalidArgumentError =>
  new InvalidArgumentError(
    `Revision ${revision} cannot be undone, as what it changed is not wholly recorded: history began with it, or has ` +
      'been pruned or erased. Use revert for the rows that have an earlier entry.',
  )

async function tablesOf(call: Call, periods: readonly Period[], revision: number): Promise<Table[]> {
  const tables = recordedTables(periods)
  const flags = ['partial', ...tables.map((table) => hasEntriesSql(table, String(revision)))]
  const sql = `select ${flags.map((it) => `case when ${it} then 1 end`).join(', ')} from ${REVISIONS} where revision = ${revision}`
  const [[partial = null, ...touched] = []] = tables.length > 0 ? await queryRows(call, () => sql) : []
  if (partial !== null) throw notWhollyRecorded(revision)
  const changed = tables.filter((_, i) => (touched[i] ?? null) !== null)
  if (changed.length === 0) {
    throw new InvalidArgumentError(
      `There is no revision ${revision} to undo. store.revisions lists those that there are.`,
    )
  }
  return changed.map(({ name, schema }) => {
    const table = call.engine.model.named(name, schema)
    if (!table) {
      throw new InvalidArgumentError(
        `Revision ${revision} changed ${quote(name)}, which the generated schema does not have. ` +
          'Generate it again, or use revert for the other tables.',
      )
    }
    periodsOf(periods, table)
    requireWritable(call, table, 'undo')
    return table
  })
}

/**
 * Locks the rows that the revision changed in a table, checks that they are unchanged since, and returns the steps
 * that undo it.
 */
async function stepsFor(call: Call, table: Table, revision: number): Promise<RestoreStep[]> {
  const { sql: key } = resultShape(call.engine.platform.syntax, table, table.key)
  const entries = await queryRows(
    call,
    () =>
      `select ${key}, ${OPERATION} from ${sqlOf(entriesOf(table))} ${table.alias} where ${REVISION} = ${revision} order by ${key}`,
    table,
  )
  const keys = keysIn(call, table, entries)
  const did = (i: number): unknown => entries[i][table.key.length]
  const now = selectionOf(call, table, keys, undefined, 'include')
  const present = new KeySet(keysOf(table, await lockRows(call, now, table.key, 'ForUpdate')))
  const before = new KeySet(
    keysOf(
      table,
      await readRows(call, { ...now, virtualRows: rowsAt(table, revision - 1, keys) }, table.key),
    ),
  )
  if (keys.some((it, i) => did(i) !== 'create' && !before.has(it))) throw notWhollyRecorded(revision)

  const changed = new KeySet(await changedSince(call, table, [...present], revision))
  const stale = entries.filter(
    (_, i) => changed.has(keys[i]) || present.has(keys[i]) === (did(i) === 'destroy'),
  )
  if (stale.length > 0) {
    throw new StaleEntityError(
      `Revision ${revision} was not undone, as rows of ${quote(table.id)} have changed since (see \`keys\`). ` +
        'Undo the later revisions first, or use revert.',
      { table: table.id, keys: stale.map(keyEntityOf(call, table)).map((row) => publicKey(table, row)) },
    )
  }
  return [
    { table, action: 'insert', keys: before.filter((it) => !present.has(it)) },
    { table, action: 'update', keys: before.filter((it) => present.has(it)) },
    { table, action: 'delete', keys: present.filter((it) => !before.has(it)) },
  ]
}
