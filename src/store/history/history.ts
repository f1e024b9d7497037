import { fragment } from '../../engine/compiler/fragment.js'
import { resultShape } from '../../engine/result-shape.js'
import { entriesOf, OPERATION, REVISION, REVISIONS, sqlOf } from '../../schema/history-format.js'
import { computedColumn, type Table } from '../../schema/model.js'
import { prepare } from '../../selection/prepare.js'
import { visibleRows } from '../../selection/row-filters.js'
import { run } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { POSITION } from '../../selection/selection.js'
import { parseKey } from '../../selection/target.js'
import type { Context } from '../context.js'
import { parseShape } from '../shape.js'
import { AT, bindRevision, loadPeriods, periodsOf } from './periods.js'

const ACTOR = computedColumn('kysely_store_actor', { kind: 'text' })
const DID = computedColumn('kysely_store_did', { kind: 'text' })

/** A row's entries, oldest first. An entry is returned if its values are in scope. */
export async function history(
  context: Context,
  table: Table,
  [given]: readonly unknown[],
): Promise<object[]> {
  const { engine, lifecycles } = context
  const { model, platform } = engine
  const key = parseKey(table, lifecycles(table).extras, given)
  periodsOf(await loadPeriods(context), table)

  const { alias } = table
  const revision = `${alias}.${REVISION}`
  const before = `lag(${OPERATION}) over (order by ${revision})`
  // The previous entry decides the operation, since SQLite's `replace` reports a create for a row that existed.
  const did = `case when ${OPERATION} = 'destroy' or ${before} is null then ${OPERATION} when ${before} = 'destroy' then 'create' else 'update' end`
  const until = context.filters.past?.revision ?? Number.MAX_SAFE_INTEGER
  const entries = fragment(
    (compiler) =>
      `(select ${alias}.*, ${revision} as ${POSITION.sql}, kysely_store_made.at as ${AT.sql}, ` +
      `kysely_store_made.actor as ${ACTOR.sql}, ${did} as ${DID.sql} from ${sqlOf(entriesOf(table))} ${alias} ` +
      `join ${REVISIONS} kysely_store_made on kysely_store_made.revision = ${revision} ` +
      `where ${compiler.matchAny(table, table.key, [key])} and ${revision} <= ${bindRevision(compiler, until)})`,
  )
  const filters = { ...context.filters, deleted: 'include' } as const
  const selection = { table, filters, virtualRows: visibleRows(filters, table, entries) }
  const node = select(model, selection, {
    columns: [...table.columns, POSITION, AT, ACTOR, DID],
    ordered: true,
  })
  const { needsBigInt, toEntity } = resultShape(platform.syntax, table)
  const { finish = (row) => row } = parseShape(context, table, {})
  return (await run(context, prepare(context, selection, node, needsBigInt))).map((row) => {
    const [number, at, actor, operation] = row.slice(table.columns.length)
    return {
      revision: Number(number),
      at: platform.syntax.decoder(AT)(at),
      actor,
      operation,
      entity: finish(toEntity(row)),
    }
  })
}
