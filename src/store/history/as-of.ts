import type { OperationNode } from 'kysely'
import { fragment } from '../../engine/compiler/fragment.js'
import type { Matcher } from '../../engine/compiler/syntax.js'
import type { Statement } from '../../engine/driver.js'
import { resultShape } from '../../engine/result-shape.js'
import { referencesTo } from '../../engine/write-sql.js'
import { InvalidArgumentError, ReadOnlyError } from '../../errors.js'
import {
  entriesOf,
  isSameTable,
  listOf,
  OPERATION,
  PERIODS,
  periodsOfSql,
  REVISION,
  sameKey,
  sqlOf,
  type Period,
} from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { ALL } from '../../selection/all.js'
import { isQuery } from '../../selection/query.js'
import type { Past } from '../../selection/row-filters.js'
import { run } from '../../selection/run.js'
import { parseKey } from '../../selection/target.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Context } from '../context.js'
import { bindRevision, covers, loadPeriods, periodsOf, revisionAt } from './periods.js'

export const namesOf = (columns: Table['columns']): string[] => columns.map(({ name }) => name)

/** A table's rows as they were after a revision: of each row's entries until then, the last. */
export function rowsAt(table: Table, revision: number): OperationNode {
  const entries = sqlOf(entriesOf(table))
  const [entry, later] = ['kysely_store_entry', 'kysely_store_later']
  return fragment(
    (compiler) =>
      `(select ${listOf(namesOf(table.columns), entry)} from ${entries} ${entry} ` +
      `where ${entry}.${REVISION} <= ${bindRevision(compiler, revision)} and ${entry}.${OPERATION} <> 'destroy' ` +
      `and not exists (select 1 from ${entries} ${later} where ${sameKey(namesOf(table.key), later, entry)} ` +
      `and ${later}.${REVISION} > ${entry}.${REVISION} and ${later}.${REVISION} <= ${bindRevision(compiler, revision)}))`,
  )
}

export function pastAt(periods: readonly Period[], revision: number): Past {
  const isRecorded = (table: Table): boolean =>
    periods.some((it) => isSameTable(it, table) && covers(it, revision))
  // A scope often asks a table of permissions, which need not have history.
  const forScopes: Past = {
    revision,
    rowsOf: (table) => (isRecorded(table) ? rowsAt(table, revision) : undefined),
    forScopes: () => forScopes,
  }
  return {
    ...forScopes,
    rowsOf(table) {
      if (periodsOf(periods, table).some((period) => covers(period, revision))) return rowsAt(table, revision)
      throw new InvalidArgumentError(
        `The history of ${quote(table.id)} does not reach that moment: it began later, was pruned, or was off. ` +
          'Choose a moment that store.revisions lists for it.',
        { table: table.id },
      )
    },
  }
}

/** The context for a call at its store's moment. Periods are read for each call, as history may have been pruned. */
export async function atMoment(context: Context, table: Table): Promise<Context> {
  const { moment } = context
  if (moment === undefined) return context
  const periods = await loadPeriods(context)
  const past = pastAt(periods, await revisionAt(context, periods, moment))
  past.rowsOf(table)
  if (!seeks.has(table)) seeks.set(table, seekOf(context, table))
  return { ...context, filters: { ...context.filters, past } }
}

/** For the tables that are known to have history. */
const seeks = new WeakMap<Table, { readonly statement: Statement; readonly matcher: Matcher }>()

function seekOf({ engine }: Context, table: Table): { statement: Statement; matcher: Matcher } {
  const { syntax } = engine.platform
  const { sql: columns, needsBigInt } = resultShape(syntax, table)
  const matcher = syntax.matchOne(table.key)
  let position = 0
  const next = (): string => syntax.placeholder(++position)
  const sql =
    `select ${columns}, ${OPERATION} from ${sqlOf(entriesOf(table))} ${table.alias} ` +
    `where ${matcher.sql(referencesTo(table, table.key), next)} and ${REVISION} <= ${next()} and exists (` +
    `select 1 from ${PERIODS} where ${periodsOfSql(table)} and since <= ${next()} and (until is null or until > ${next()})` +
    `) order by ${REVISION} desc limit 1`
  return { statement: { sql, table, needsBigInt, single: true }, matcher }
}

/** Reads one key with a single index look-up. Returns undefined where the general route must answer. */
export function seekAtMoment(
  context: Context,
  table: Table,
  given: readonly unknown[],
): Eventually<Entity | undefined> {
  const { moment, filters, engine, lifecycles } = context
  const [key] = given
  const seek = seeks.get(table)
  const { extras, computed } = lifecycles(table)
  const plain = filters.scopes.size === 0 && filters.deleted === 'exclude' && computed.size === 0
  if (!seek || !plain || typeof moment !== 'number' || given.length !== 1) return undefined
  if (key === ALL || Array.isArray(key) || isQuery(key)) return undefined
  const parameters = [...seek.matcher.parameters([parseKey(table, extras, key)]), moment, moment, moment]
  return andThen(run(context, { statement: seek.statement, parameters }), ([row]) => {
    if (!row || row[table.columns.length] === 'destroy') return undefined
    if (table.deletedAt && row[table.deletedAt.index] !== null) return undefined
    return resultShape(engine.platform.syntax, table).toEntity(row)
  })
}

export function refuseInPast(what: string): never {
  throw new ReadOnlyError(
    `${what} was used on a store from asOf, which only reads. To bring rows back, use revert.`,
  )
}
