import { parseUrl } from '../engine/url.js'
import { entriesOf } from '../schema/history-format.js'
import type { CopySource, CopyTarget, Note } from './endpoint.js'
import { HistoryCarrier } from './history.js'
import type { Route } from './plan.js'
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

export interface Job {
  readonly from: string
  readonly to: string
  readonly create: boolean
  readonly tell: (progress: Progress) => unknown
}

export interface Copied {
  readonly tables: { readonly name: string; readonly rows: number }[]
  readonly notes: string[]
}

/** Reads one snapshot and writes one transaction. */
export async function runCopy(job: Job): Promise<Copied> {
  const [from, to] = [parseUrl(job.from), parseUrl(job.to)]
  const source = await (from.engine === 'sqlite' ? SqliteSource.open(from.path) : PostgresSource.open(from))
  try {
    const target = await (to.engine === 'sqlite'
      ? SqliteTarget.open(to.path, job.create)
      : PostgresTarget.open(to))
    try {
      return await copyAll(source, target, job)
    } finally {
      await target.close()
    }
  } finally {
    await source.close()
  }
}

async function copyAll(source: CopySource, target: CopyTarget, { create, tell }: Job): Promise<Copied> {
  const notes: string[] = []
  const note: Note = (text) => void notes.push(text)
  const history = await HistoryCarrier.open(source, target)
  const routes = await prepareCopy(source, target, history, create, note)

  const tables: Copied['tables'] = []
  for (const { from } of routes) tables.push({ name: from.table.name, rows: await source.count(from.table) })
  await target.suspend(routes.map(({ to }) => to.table))
  for (const [at, route] of routes.entries()) {
    const { name: table, rows: total } = tables[at]
    await transfer(source, target, route, total, (phase, rows) => tell({ phase, table, rows, total }))
  }

  const total = tables.reduce((sum, { rows }) => sum + rows, 0)
  await tell({ phase: 'finishing', rows: total, total })
  await target.resume(note)
  for (const route of routes) await advance(source, target, route, routes)
  await history.finish(note)
  await tell({ phase: 'committing', rows: total, total })
  await target.commit()
  return { tables, notes }
}

/** Past the keys of deleted rows too: those that the source has given out, and those that only history holds. */
async function advance(
  source: CopySource,
  target: CopyTarget,
  { from, to }: Route,
  routes: readonly Route[],
): Promise<void> {
  const entries = routes.find((route) => route.to.table.name === entriesOf(to.table).name)?.to.table
  for (const [at, { column }] of to.lanes.entries()) {
    if (!column.auto) continue
    const given = from.lanes[at].column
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
