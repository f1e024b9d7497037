import type { Compiler } from '../../engine/compiler/compiler.js'
import { isStorableText } from '../../engine/values/canonical.js'
import { InvalidArgumentError } from '../../errors.js'
import {
  actorPrefixSql,
  entriesOf,
  REVISION,
  REVISIONS,
  sqlOf,
  type Period,
} from '../../schema/history-format.js'
import { checkOptions, checkWholeNumber } from '../../util/options.js'
import type { Context } from '../context.js'
import { AT, bindRevision, bindTime, loadPeriods, parseMoment, queryRows, revisionAt } from './periods.js'

interface RevisionsOptions {
  readonly actor?: unknown
  readonly since?: unknown
  readonly limit?: unknown
}

export function parseActor(actor: unknown): string | null {
  if (actor === null || (typeof actor === 'string' && actor !== '' && isStorableText(actor))) return actor
  throw new InvalidArgumentError("`actor` takes a string that is not empty, such as 'user:7', or null.")
}

/** One period for each table that has entries. */
export const recordedTables = (periods: readonly Period[]): Period[] => [
  ...new Map(periods.map((period) => [sqlOf(period), period])).values(),
]

/**
 * `revision` is SQL. The condition is true, or else false or NULL. With `exists`, PostgreSQL scans the entries once a
 * bulk write has made one revision common.
 */
export const hasEntriesSql = (table: Period, revision: string): string =>
  `(select entry.${REVISION} from ${sqlOf(entriesOf(table))} entry where entry.${REVISION} >= ${revision} ` +
  `order by entry.${REVISION} limit 1) = ${revision}`

/** An upper bound that excludes nothing. PostgreSQL takes a closed range to be narrow, and so uses the index. */
const highest = (column: string): string => `(select max(${column}) from ${REVISIONS})`

/**
 * A revision at which the search for those since a time can stop. It is 0 if there are so many that the limit will stop
 * it. A clock can go back, so the earliest need not have the lowest number.
 */
function lowestSince(compiler: Compiler, time: Date, limit?: number): string {
  const most = Math.min((limit ?? Infinity) + 100, Number.MAX_SAFE_INTEGER)
  const recent = `select revision from ${REVISIONS} where at between ${bindTime(compiler, time)} and ${highest('at')} order by at limit ${most}`
  return `(select case when count(*) < ${most} then min(revision) else 0 end from (${recent}) recent)`
}

/** The revisions that have entries, newest first. */
export async function revisions(context: Context, options: RevisionsOptions = {}): Promise<object[]> {
  checkOptions('revisions', options, ['actor', 'since', 'limit'])
  const actor = options.actor === undefined ? undefined : parseActor(options.actor)
  const since = options.since === undefined ? undefined : parseMoment('since', options.since)
  const limit = options.limit === undefined ? undefined : checkWholeNumber('limit', options.limit, 0)
  const { model, platform } = context.engine
  const periods = await loadPeriods(context)
  const tables = recordedTables(periods)
  if (tables.length === 0) return []
  const until = context.moment === undefined ? undefined : await revisionAt(context, periods, context.moment)

  const touches = tables.map((table) => hasEntriesSql(table, 'made.revision'))
  const rows = await queryRows(context, (compiler) => {
    const conditions = [
      actor !== undefined &&
        (actor === null
          ? 'actor is null'
          : `actor = ${compiler.bind(actor)} and ${actorPrefixSql('actor')} = ${actorPrefixSql(compiler.bind(actor))}`),
      typeof since === 'number' && `revision >= ${bindRevision(compiler, since)}`,
      since instanceof Date &&
        `at >= ${bindTime(compiler, since)} and revision between ${lowestSince(compiler, since, limit)} and ${highest('revision')}`,
      until !== undefined && `revision <= ${bindRevision(compiler, until)}`,
      `case ${touches.map((it) => `when ${it} then true`).join(' ')} else false end`,
    ]
    return (
      `select revision, at, actor, ${touches.map((it) => `case when ${it} then 1 end`).join(', ')} from ${REVISIONS} made ` +
      `where ${conditions.filter(Boolean).join(' and ')} order by revision desc limit ${limit ?? compiler.syntax.noLimit}`
    )
  })
  const ids = tables.map(({ name, schema }) => model.named(name, schema)?.id ?? name)
  return rows.map(([revision, at, actor, ...touched]) => ({
    revision: Number(revision),
    at: platform.syntax.decoder(AT)(at),
    actor,
    tables: ids.filter((_, i) => touched[i] !== null).sort(),
  }))
}
