import type { OperationNode } from 'kysely'
import { fragment } from '../../engine/compiler/fragment.js'
import { resultShape } from '../../engine/result-shape.js'
import {
  entriesOf,
  isSameTable,
  listOf,
  OPERATION,
  REVISION,
  REVISIONS,
  sameKey,
  sqlOf,
} from '../../schema/history-format.js'
import { computedColumn, type Table } from '../../schema/model.js'
import { compileCached, type Build } from '../../selection/prepare.js'
import { run } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { POSITION, selectionOf } from '../../selection/selection.js'
import { parseKey } from '../../selection/target.js'
import type { Eventually } from '../../util/eventually.js'
import { describeCall, type Context } from '../context.js'
import { withComputed } from '../shape.js'
import { atMoment } from './as-of.js'
import { AT, bindRevision, loadPeriods, periodsOf } from './periods.js'
import { ENTRY, lastRevisionSql, namesOf } from './rows-at.js'

const ACTOR = computedColumn('kysely_store_actor', { kind: 'text' })
const OPERATION_SHOWN = computedColumn('kysely_store_shown', { kind: 'text' })

/** A row's entries, oldest first. An entry is returned if its values are in scope. */
export function history(context: Context, table: Table, [given]: readonly unknown[]): Eventually<object[]> {
  const { engine, lifecycles } = context
  const { syntax } = engine.platform
  const { extras, computed } = lifecycles(table)
  const description = describeCall(context, table)
  const key = parseKey(table, extras, given)
  return atMoment(context, table, description.finish()).then(async (described) => {
    const periods = await loadPeriods(context)
    periodsOf(periods, table)
    const parents = (parent: Table): OperationNode[] | undefined =>
      periods.some((period) => isSameTable(period, parent)) ? parentsAtEntry(table, parent) : undefined
    const filters = described.filters.from(`entries ${JSON.stringify(periods.map(sqlOf))}`, { parents })
    const until = 'revision' in described ? described.revision : Number.MAX_SAFE_INTEGER
    const shape = resultShape(syntax, table)
    const selection = selectionOf({ filters, values: described.values }, table)
    const rows = await run(
      context,
      compileCached(engine, selection, shape, 'history', buildEntries, [until, [key]]),
    )
    return rows.map((row) => {
      const [revision, at, actor, operation] = row.slice(table.columns.length)
      const entity = withComputed(shape.toEntity(row), computed)
      return { revision: Number(revision), at: syntax.decoder(AT)(at), actor, operation, entity }
    })
  })
}

const buildEntries: Build = (selection, [until, keys], _, { model }) => {
  const { table, filters } = selection
  const { alias } = table
  const revision = `${alias}.${REVISION}`
  const before = `lag(${OPERATION}) over (order by ${revision})`
  // The previous entry decides the operation, since SQLite's `replace` reports a create for a row that existed.
  const operation = `case when ${OPERATION} = 'destroy' or ${before} is null then ${OPERATION} when ${before} = 'destroy' then 'create' else 'update' end`
  const entries = fragment(
    (compiler) =>
      `(select ${alias}.*, ${revision} as ${POSITION.sql}, kysely_store_made.at as ${AT.sql}, ` +
      `kysely_store_made.actor as ${ACTOR.sql}, ${operation} as ${OPERATION_SHOWN.sql} from ${sqlOf(entriesOf(table))} ${alias} ` +
      `join ${REVISIONS} kysely_store_made on kysely_store_made.revision = ${revision} ` +
      `where ${compiler.matchAny(table, table.key, keys)} and ${revision} <= ${bindRevision(compiler, until)})`,
  )
  const virtualRows = filters.visibleRows(table, 'include', entries)
  const columns = [...table.columns, POSITION, AT, ACTOR, OPERATION_SHOWN]
  return select(model, { ...selection, virtualRows }, { columns, ordered: true })
}

/**
 * A parent table as it was at each entry of its child, rows that were destroyed included. An entry belongs to the tenant
 * that had its parent then, and not to one that has since been given that parent's key.
 */
function parentsAtEntry(child: Table, parent: Table): OperationNode[] {
  const present = 'kysely_store_present'
  const entries = `${sqlOf(entriesOf(parent))} ${ENTRY}`
  const columns = (alias: string): string => listOf(namesOf(parent.columns), alias)
  const until = `${child.alias}.${REVISION}`
  const recorded = fragment(
    (compiler) =>
      `(select ${columns(ENTRY)} from ${entries} ` +
      `where ${ENTRY}.${REVISION} between ${lastRevisionSql(compiler, parent, until)} and ${until})`,
  )
  const unrecorded =
    `(select ${columns(present)} from ${parent.sql} ${present} where not exists (select 1 from ${entries} ` +
    `where ${sameKey(namesOf(parent.key), ENTRY, present)} and ${ENTRY}.${REVISION} <= ${until}))`
  // Two parts and not a union, so that each is sure to be searched through its index.
  return [recorded, fragment(() => unrecorded)]
}
