import { parseUrl } from '../engine/url.js'
import { entriesOf } from '../schema/history-format.js'
import type { AddNote, CopySource, CopyTarget } from './endpoint.js'
import { HistoryCopier } from './history.js'
import type { TablePlan } from './plan.js'
import { PostgresSource } from './postgres/source.js'
import { PostgresTarget } from './postgres/target.js'
import { prepareCopy } from './prepare.js'
import { SqliteSource } from './sqlite/source.js'
import { SqliteTarget } from './sqlite/target.js'
import { transfer } from './transfer.js'

export interface Progress {
  readonly phase: 'copying' | 'verifying' | 'finishing' | 'committing'
  readonly table?: string
  readonly rows: number
  readonly total: number
}

export interface CopyRequest {
  readonly from: string
  readonly to: string
  readonly create: boolean
  readonly onProgress: (progress: Progress) => unknown
}

export interface CopyOutcome {
  readonly tables: { readonly name: string; readonly rows: number }[]
  readonly notes: string[]
}

/**
 * Reads one snapshot of the source and writes the target in one transaction. The one place in `copy` that picks the
 * engines.
 */
export async function runCopy(request: CopyRequest): Promise<CopyOutcome> {
  const [from, to] = [parseUrl(request.from), parseUrl(request.to)]
  const source = await (from.engine === 'sqlite' ? SqliteSource.open(from.path) : PostgresSource.open(from))
  try {
    const target = await (to.engine === 'sqlite'
      ? SqliteTarget.open(to.path, request.create)
      : PostgresTarget.open(to))
    try {
      return await copyAll(source, target, request)
    } finally {
      await target.close()
    }
  } finally {
    await source.close()
  }
}

async function copyAll(
  source: CopySource,
  target: CopyTarget,
  { create, onProgress }: CopyRequest,
): Promise<CopyOutcome> {
  const notes: string[] = []
  const note: AddNote = (text) => void notes.push(text)
  const history = await HistoryCopier.open(source, target)
  const plans = await prepareCopy(source, target, history, create, note)

  const tables: CopyOutcome['tables'] = []
  for (const { from } of plans) tables.push({ name: from.table.name, rows: await source.count(from.table) })
  await target.suspend(plans.map(({ to }) => to.table))
  for (const [at, plan] of plans.entries()) {
    const { name: table, rows: total } = tables[at]
    await transfer(source, target, plan, total, (phase, rows) => onProgress({ phase, table, rows, total }))
  }

  const total = tables.reduce((sum, { rows }) => sum + rows, 0)
  await onProgress({ phase: 'finishing', rows: total, total })
  await target.resume(note)
  for (const plan of plans) await advanceSequences(source, target, plan, plans)
  await history.finish(note)
  await onProgress({ phase: 'committing', rows: total, total })
  await target.commit()
  return { tables, notes }
}

/**
 * Moves the target's sequences past every key that was ever used, including deleted keys known only to the source's
 * sequence or to history.
 */
async function advanceSequences(
  source: CopySource,
  target: CopyTarget,
  { from, to }: TablePlan,
  plans: readonly TablePlan[],
): Promise<void> {
  const entries = plans.find((plan) => plan.to.table.name === entriesOf(to.table).name)?.to.table
  for (const [at, { column }] of to.transferColumns.entries()) {
    if (!column.auto) continue
    const given = from.transferColumns[at].column
    const numbers = [await target.lastNumber(to.table, column)]
    if (given.auto) numbers.push(await source.lastNumber(from.table, given))
    const recorded = entries?.columns.find(
      ({ name, type }) => name === column.name && type.kind === 'integer',
    )
    if (recorded) numbers.push(await target.lastNumber(entries!, recorded))
    await target.advance(
      to.table,
      column,
      numbers.reduce((most, number) => (number > most ? number : most)),
    )
  }
}
