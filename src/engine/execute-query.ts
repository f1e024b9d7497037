import {
  InsertQueryNode,
  QueryNode,
  ReferenceNode,
  SelectQueryNode,
  type CompiledQuery,
  type OperationNode,
  type QueryResult,
  type RootOperationNode,
  type SelectionNode,
} from 'kysely'
import { quote, type Column, type Table } from '../schema/model.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { clausesOfWrite, Namespace } from './compiler/namespace.js'
import type { Connection, Statement } from './driver.js'
import type { Engine } from './engine.js'
import type { Plan } from './plans/plan.js'
import { PlannedQuery } from './plans/planned-query.js'
import type { CallValues } from './plans/slot.js'
import { plainRowMapper, rowMapper, type RowMapper } from './values/row-mapper.js'

/** What running a statement needs to know of its tree. It is the same for all queries of one plan. */
interface Analysis {
  readonly statement: Statement
  /** The result columns, as far as the tree tells their names. */
  readonly outputs: ReadonlyMap<string, Column>
  /** Set for a select whose result columns are all known, so that the database need not describe them. */
  readonly toRow?: RowMapper
  /** The auto-numbered columns that an insert gives values. */
  readonly numbered?: { readonly into: Pick<Table, 'sql'>; readonly columns: readonly string[] }
}

const analyses = new WeakMap<Plan, Analysis>()

/** Runs a statement of `store.db`, and converts each result column by the table column that it comes from. */
export function executeQuery<R>(
  engine: Engine,
  connection: Connection,
  query: CompiledQuery,
): Eventually<QueryResult<R>> {
  const planned = PlannedQuery.of(query, engine.platform.compiler)
  let analysis = planned && analyses.get(planned.plan)
  if (!analysis) {
    analysis = analyse(engine, query, planned?.plan)
    if (planned) analyses.set(planned.plan, analysis)
  }
  const { statement, toRow } = analysis
  if (!toRow) return executeDescribed(engine, connection, analysis, query.parameters, planned?.values)
  return andThen(connection.rows(statement, query.parameters, planned!.values), (rows) => ({
    rows: rows.map(toRow) as R[],
    numAffectedRows: undefined,
    insertId: undefined,
  }))
}

function analyse({ model, platform }: Engine, { query, sql }: CompiledQuery, plan?: Plan): Analysis {
  const root = new Namespace(model)
  const isSelect = SelectQueryNode.is(query)
  const names = isSelect
    ? root.enterSelect(query)
    : QueryNode.is(query)
      ? root.enter(clausesOfWrite(query))
      : root
  const [source] = names.sources.values()
  const table = source?.table
  const { returning } = query as { returning?: { selections: readonly SelectionNode[] } }
  const selections = (isSelect ? query.selections : returning?.selections) ?? []
  const outputs = names.outputs(selections)
  const columns = [...outputs.values()]
  const selectsAll = selections.some(({ selection }) => isStar(selection))
  const isKnown =
    plan &&
    isSelect &&
    !query.explain &&
    !selectsAll &&
    columns.length === selections.length &&
    columns.every(hasKind)
  const { syntax } = platform
  return {
    statement: {
      sql,
      table,
      needsBigInt: !isKnown || columns.some((column) => syntax.needsBigInt(column)),
      replan: plan?.replan ?? true,
      comparisons: plan?.comparisons,
      selectsAll,
    },
    outputs,
    toRow: isKnown
      ? rowMapper(
          [...outputs.keys()],
          columns.map((column) => syntax.decoder(column)),
        )
      : undefined,
    numbered: numberedColumns(query, table),
  }
}

const hasKind = ({ kind }: Column): boolean => kind !== 'unknown'

/** Raw SQL may hold a star too. */
const isStar = (node: OperationNode): boolean =>
  node.kind === 'SelectAllNode' ||
  node.kind === 'RawNode' ||
  (ReferenceNode.is(node) && node.column.kind === 'SelectAllNode')

function numberedColumns(query: RootOperationNode, table?: Table): Analysis['numbered'] {
  if (!InsertQueryNode.is(query) || !query.columns || !query.into || query.explain) return undefined
  const given = query.columns.map(
    ({ column }) => table?.fields.get(column.name) ?? { name: column.name, auto: !table },
  )
  const columns = given.filter(({ auto }) => auto).map(({ name }) => name)
  const { schema, identifier } = query.into.table
  const into = table ?? {
    sql: [schema, identifier].flatMap((part) => (part ? quote(part.name) : [])).join('.'),
  }
  return columns.length > 0 ? { into, columns } : undefined
}

async function executeDescribed<R>(
  { platform }: Engine,
  connection: Connection,
  { statement, outputs, numbered }: Analysis,
  parameters: readonly unknown[],
  values?: CallValues,
): Promise<QueryResult<R>> {
  const {
    rows,
    names,
    describe,
    affected: numAffectedRows,
    insertId,
  } = await connection.execute(statement, parameters, values)
  if (numbered) await connection.writer.advanceSequences(numbered.into, numbered.columns)
  if (rows.length === 0) return { rows: [], numAffectedRows, insertId }
  const columns: Column[] = []
  for (const [position, name] of names.entries()) {
    // Of two columns with one name the last is kept, as `outputs` does.
    const known = names.lastIndexOf(name) === position ? outputs.get(name) : undefined
    columns.push(known && hasKind(known) ? known : await describe(position))
  }
  const decoders = columns.map((column) => platform.syntax.decoder(column))
  return { rows: rows.map(plainRowMapper(names, decoders)) as R[], numAffectedRows, insertId }
}
