import { InvalidArgumentError, SchemaMismatchError } from '../errors.js'
import { isBookkeeping } from '../introspect/description.js'
import { quote } from '../schema/model.js'
import type { CopySource, CopyTarget, Note } from './endpoint.js'
import { isHistoryFrame, type HistoryCarrier } from './history.js'
import { isMigrationTable, migrationTablesToCopy } from './migration-record.js'
import { counterpart, parentsFirst, planRoute, type Route } from './plan.js'
import type { CopyTable, Structure } from './structure.js'

/** All that can be refused without reading a row, and the tables that `create` makes. */
export async function prepareCopy(
  source: CopySource,
  target: CopyTarget,
  history: HistoryCarrier,
  create: boolean,
  note: Note,
): Promise<Route[]> {
  const from = await source.structure()
  const to = await target.structure()
  if (from.tables.every(({ name }) => isBookkeeping(name))) {
    throw new InvalidArgumentError(
      'Cannot copy: the source has no tables. Check `from`, and that it is not `to`.',
    )
  }
  // First without the lock, which would hold up the writers of a database that was named by mistake.
  await assertEmpty(target, to)
  await target.lock(to.tables.filter((table) => counterpart(table.name, to.tables, from.tables)))
  await assertEmpty(target, to)

  const wanted = [
    ...from.tables.filter((table) => !isMigrationTable(table) && !history.owns(table)),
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
        `Cannot copy: the target has no table ${some(missing)}. ` +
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

  const origins = history.respelled(wanted, source.typed)
  const places = history.respelled((await target.structure()).tables, target.typed)
  const route = (table: CopyTable): Route =>
    planRoute(table, counterpart(table.name, from.tables, places)!, source, target, note)
  return parentsFirst(origins.map(route))
}

async function assertEmpty(target: CopyTarget, { tables }: Structure): Promise<void> {
  const filled: CopyTable[] = []
  for (const table of tables)
    if (!isMigrationTable(table) && !isHistoryFrame(table) && (await target.count(table, 1)) > 0)
      filled.push(table)
  if (filled.length === 0) return
  throw new InvalidArgumentError(
    `Cannot copy: the target already has rows, in ${some(filled)}. Check \`to\`, or empty it first. Nothing was copied.`,
    { table: filled[0].name },
  )
}

function some(tables: readonly CopyTable[]): string {
  const names = tables.slice(0, 5).map(({ name }) => quote(name))
  return names.join(', ') + (tables.length > names.length ? ` and ${tables.length - names.length} more` : '')
}
