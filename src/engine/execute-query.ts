import {
  InsertQueryNode,
  QueryNode,
  SelectQueryNode,
  type CompiledQuery,
  type QueryResult,
  type SelectionNode,
} from 'kysely'
import { quote, type Column } from '../schema/model.js'
import { clausesOfWrite, Namespace } from './compiler/namespace.js'
import type { Connection } from './driver.js'
import type { Engine } from './engine.js'
import { plainRowMapper } from './values/row-mapper.js'

/** Runs a statement of `store.db`, and converts each result column by the table column that it comes from. */
export async function executeQuery<R>(
  engine: Engine,
  connection: Connection,
  { query, sql, parameters }: CompiledQuery,
): Promise<QueryResult<R>> {
  const root = new Namespace(engine.model)
  const isSelect = SelectQueryNode.is(query)
  const names = isSelect
    ? root.enterSelect(query)
    : QueryNode.is(query)
      ? root.enter(clausesOfWrite(query))
      : root
  const [source] = names.sources.values()
  const table = source?.table

  const outcome = await connection.execute({ sql, table, needsBigInt: true, replan: true }, parameters)

  if (InsertQueryNode.is(query) && query.columns && query.into && !query.explain) {
    const given = query.columns.map(
      ({ column }) => table?.fields.get(column.name) ?? { name: column.name, auto: !table },
    )
    const numbered = given.filter(({ auto }) => auto).map(({ name }) => name)
    const { schema, identifier } = query.into.table
    const into = table ?? {
      sql: [schema, identifier].flatMap((part) => (part ? quote(part.name) : [])).join('.'),
    }
    if (numbered.length > 0) await connection.writer.advanceSequences(into, numbered)
  }

  const { rows, affected: numAffectedRows, insertId } = outcome
  if (rows.length === 0) return { rows: [], numAffectedRows, insertId }
  const { returning } = query as { returning?: { selections: readonly SelectionNode[] } }
  const outputs = names.outputs((isSelect ? query.selections : returning?.selections) ?? [])
  const columns: Column[] = []
  for (const [position, name] of outcome.names.entries()) {
    // Of two columns with one name the last is kept, as `outputs` does.
    const known = outcome.names.lastIndexOf(name) === position ? outputs.get(name) : undefined
    columns.push(known && known.kind !== 'unknown' ? known : await outcome.describe(position))
  }
  const decoders = columns.map((column) => engine.platform.syntax.decoder(column))
  return { rows: rows.map(plainRowMapper(outcome.names, decoders)) as R[], numAffectedRows, insertId }
}
