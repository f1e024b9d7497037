import { InvalidArgumentError, SchemaMismatchError } from '../errors.js'
import { isBookkeeping } from '../introspect/description.js'
import { quote } from '../schema/model.js'
import type { AddNote, CopySource, CopyTarget } from './endpoint.js'
import { isSharedHistoryTable, type HistoryCopier } from './history.js'
import { isMigrationTable, migrationTablesToCopy } from './migration-record.js'
import { counterpart, parentsFirst, planTable, type TablePlan } from './plan.js'
import type { CopyTable, Structure } from './structure.js'

/**
 * Runs every check that needs no row data, creates missing tables if `create` is set, and plans the copy of each
 * table.
 */
export async function prepareCopy(
  source: CopySource,
  target: CopyTarget,
  history: HistoryCopier,
  create: boolean,
  note: AddNote,
): Promise<TablePlan[]> {
  const from = await source.structure()
  const to = await target.structure()
  if (from.tables.every(({ name }) => isBookkeeping(name))) {
    throw new InvalidArgumentError(
      'Cannot copy: the source has no tables. Check `from`, and that it is not `to`.',
    )
  }
  // Check before locking too, so that naming a live database by mistake does not block its writers.
  await assertEmpty(target, to)
  await target.lock(to.tables.filter((table) => counterpart(table.name, to.tables, from.tables)))
  await assertEmpty(target, to)

  const wanted = [
    ...from.tables.filter((table) => !isMigrationTable(table) && !history.isHistoryTable(table)),
    ...(await migrationTablesToCopy(
      { endpoint: source, tables: from.tables },
      { endpoint: target, tables: to.tables },
      create,
      note,
    )),
  ]
  for (const thing of from.skipped) note(`${thing} was not copied.`)
  for (const thing of to.derived) note(`The target's ${thing} was not filled. Rebuild or refresh it.`)
  const missing = wanted.filter(({ name }) => !counterpart(name, from.tables, to.tables))
  if (missing.length > 0) {
    if (!create) {
      throw new SchemaMismatchError(
        `Cannot copy: the target has no table ${listNames(missing)}. ` +
          'Run the migrations on it first, or give `create` (--create). Nothing was copied.',
        { table: missing[0].name },
      )
    }
    await target.create(missing, note)
    for (const { name, leftOut } of missing)
      for (const part of leftOut) note(`Left out ${part} of ${quote(name)}.`)
    for (const thing of from.leftOut) note(`Left out ${thing}.`)
  }
  wanted.push(...(await history.prepare(from.tables, create)))

  const sourceTables = history.withEntryFormats(wanted, source.typed)
  const targetTables = history.withEntryFormats((await target.structure()).tables, target.typed)
  const plan = (table: CopyTable): TablePlan =>
    planTable(table, counterpart(table.name, from.tables, targetTables)!, source, target, note)
  return parentsFirst(sourceTables.map(plan))
}

async function assertEmpty(target: CopyTarget, { tables }: Structure): Promise<void> {
  const filled: CopyTable[] = []
  for (const table of tables)
    if (!isMigrationTable(table) && !isSharedHistoryTable(table) && (await target.count(table, 1)) > 0)
      filled.push(table)
  if (filled.length === 0) return
  throw new InvalidArgumentError(
    `Cannot copy: the target already has rows, in ${listNames(filled)}. Check \`to\`, or empty it first. Nothing was copied.`,
    { table: filled[0].name },
  )
}

function listNames(tables: readonly CopyTable[]): string {
  const names = tables.slice(0, 5).map(({ name }) => quote(name))
  return names.join(', ') + (tables.length > names.length ? ` and ${tables.length - names.length} more` : '')
}
