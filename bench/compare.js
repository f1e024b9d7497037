// What the parts that compare contenders share: choosing, checking, timing and reporting.
import { deepStrictEqual } from 'node:assert'
import { appendFileSync } from 'node:fs'
import { formatRatio, printTable, race } from './measure.js'

export const [server, ...only] = process.argv.slice(2)
export const engines = (process.env.BENCH_ENGINES ?? 'SQLite,PostgreSQL').split(',')
for (const engine of engines)
  if (!['SQLite', 'PostgreSQL'].includes(engine)) throw new Error('The engines are SQLite and PostgreSQL.')

/** The first BENCH_PEERS contenders. The driver and the store come first. */
export const choose = (peers) => Object.entries(peers).slice(0, Number(process.env.BENCH_PEERS ?? Infinity))

/** A job in which 64 callers at once each make ten calls of `one`, one after another. */
export const crowd = (one, inputOf) => async (n) => {
  const caller = async (_, place) => {
    const rows = []
    for (let i = 0; i < 10; i++) rows.push(await one(inputOf((n * 64 + place) * 10 + i)))
    return rows
  }
  return (await Promise.all(Array.from({ length: 64 }, caller))).flat()
}

/**
 * Races `contenders`, pairs of a name and its calls, at each job, and prints a table. `resultOf(job, calls)` must be
 * the same for all of them. `settle` runs between jobs, and `seconds` is the time allowed for each.
 */
export async function compare({ part, engine, jobs, contenders, resultOf, settle, seconds }) {
  const known = jobs.map((job) => job.call)
  if (only.some((call) => !known.includes(call))) throw new Error(`The jobs are ${known.join(', ')}.`)

  const results = {}
  for (const job of jobs.filter(({ call, skip }) => !skip && (only.length === 0 || only.includes(call)))) {
    const able = contenders.filter(([, calls]) => calls[job.call])
    if (able.length === 0) continue
    const expected = await resultOf(job, able[0][1])
    for (const [name, calls] of able)
      deepStrictEqual(await resultOf(job, calls), expected, `${name} gives other rows: ${job.title}`)
    const lanes = able.map(([name, calls]) => [
      name,
      { run: calls[job.call], before: calls[job.before], after: calls[job.after] },
    ])
    // A slice of writes is long enough to hold several of SQLite's checkpoints, so that none misses its share.
    const sliceMs = job.writes ? 100 : undefined
    results[job.title] = await race(Object.fromEntries(lanes), job.input, { seconds, sliceMs })
    await settle?.()
  }
  for (const [, calls] of contenders) await calls.close?.()

  const names = contenders.slice(1).map(([name]) => name)
  console.log(`${part}, ${engine}: time as a multiple of the driver's, median (quartiles)\n`)
  printTable(
    ['Job', 'Driver, µs', ...names],
    Object.entries(results).map(([title, it]) => [
      title,
      Number(it.driver.micros.toPrecision(3)),
      ...names.map((name) => (it[name] ? formatRatio(it[name]) : '')),
    ]),
  )
  // Each part is a process of its own, so the chart gets their results through a file.
  if (process.env.BENCH_RESULTS)
    appendFileSync(process.env.BENCH_RESULTS, `${JSON.stringify({ part, engine, results })}\n`)
}
