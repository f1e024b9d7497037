import type { Compiler } from '../../engine/compiler/compiler.js'
import type { Slot } from '../../engine/plans/slot.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { InvalidArgumentError, SchemaMismatchError } from '../../errors.js'
import { isSameTable, REVISIONS, type Period } from '../../schema/history-format.js'
import { computedColumn, quote, type Table } from '../../schema/model.js'
import type { ExecutionContext } from '../../selection/prepare.js'
import { run } from '../../selection/run.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { checkWholeNumber } from '../../util/options.js'
import { loadTimeline } from './timeline.js'

/** A revision, or the last one at a time. */
export type Moment = number | Date

export const AT = computedColumn('kysely_store_at', { kind: 'timestamp' })

/** Runs a statement that reads the tables of history. */
export async function queryRows(
  context: ExecutionContext,
  write: (compiler: Compiler) => string,
  table?: Table,
): Promise<RawRow[]> {
  const { sql, parameters } = context.engine.platform.compiler.compile(undefined, write)
  return run(context, { statement: { sql, table, needsBigInt: true, replan: true }, parameters })
}

export const loadPeriods = async (context: ExecutionContext): Promise<readonly Period[]> =>
  (await loadTimeline(context)).periods

/** A table's periods. Fails if there are none, or if they were recorded under another key than the generated file's. */
export function periodsOf(periods: readonly Period[], table: Table): Period[] {
  const own = periods.filter((period) => isSameTable(period, table))
  if (own.length === 0) {
    throw new InvalidArgumentError(
      `${quote(table.id)} has no history. Call enableHistory for it in a migration.`,
      {
        table: table.id,
      },
    )
  }
  const { key } = own[own.length - 1]
  if (key.length === table.key.length && table.key.every(({ name }) => key.includes(name))) return own
  throw new SchemaMismatchError(
    `The history of ${quote(table.id)} is by the key (${key.join(', ')}), and the generated file gives it another. ` +
      'Run `kysely-store generate` again, or make that its primary key.',
    { table: table.id },
  )
}

export const covers = ({ since, until }: Period, revision: number): boolean =>
  since <= revision && (until === null || revision < until)

export function parseMoment(name: string, given: unknown): Moment {
  if (given instanceof Date && !Number.isNaN(given.getTime())) return new Date(given)
  if (typeof given === 'number') return checkWholeNumber(name, given, 0)
  throw new InvalidArgumentError(`\`${name}\` takes a revision's number or a valid Date.`)
}

export const bindTime = (compiler: Compiler, time: Date): string =>
  compiler.bind(compiler.syntax.parameter(AT, comparisonEncoder(AT)(time)))

export const bindRevision = (compiler: Compiler, revision: number | Slot): string =>
  compiler.looseValue(revision)

/** 0 for a time before the first revision. */
export function revisionAt(
  context: ExecutionContext,
  periods: readonly Period[],
  moment: Moment,
): Eventually<number> {
  if (typeof moment === 'number') return moment
  if (periods.length === 0) return 0
  const { sql, parameters } = context.engine.platform.compiler.compile(
    undefined,
    (compiler) =>
      `select revision from ${REVISIONS} where at <= ${bindTime(compiler, moment)} order by at desc, revision desc limit 1`,
  )
  return andThen(run(context, { statement: { sql }, parameters }), (rows) => Number(rows[0]?.[0] ?? 0))
}
