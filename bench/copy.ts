// Times `kysely-store copy` against psql's \copy of the same rows into the same table. Needs psql on the PATH.
// npm run bench -- copy [rows]
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, loadavg, tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { sqlite } from '../test/support/databases.js'
import { startPostgres } from '../test/support/postgres.js'

const ROWS = Number(process.argv[2] ?? 1_000_000)
const ROUNDS = Number(process.env.ROUNDS ?? 3)
// ROUNDS and MAIN are for tuning: fewer runs, or another build.
const MAIN = process.env.MAIN ?? fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))

const table = (key: string) => `create table person (
  id ${key} primary key, name varchar(100) not null, email text not null, age integer,
  balance numeric(10, 2) not null, smokes boolean not null, created_at timestamptz not null)`

const FILL = `
  with recursive n (i) as (select 1 union all select i + 1 from n where i < ${ROWS})
  insert into person
  select i, 'Person ' || hex(randomblob(6)), 'person' || i || '@example.com', nullif(i % 90, 0),
    (i * 7919 % 1000000) / 100.0, i % 2, datetime(1700000000 + i * 7, 'unixepoch')
  from n`

const REPORT = 'process.on("exit", () => console.log(JSON.stringify(process.resourceUsage())))'

/** Runs a program to its end, start-up included. */
async function timed(program: string, ...args: string[]): Promise<{ seconds: number; output: string }> {
  const start = performance.now()
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] })
  const [output, [status]] = await Promise.all([child.stdout.toArray(), once(child, 'close')])
  if (status !== 0) throw new Error(`${program} exited with ${status}.`)
  return { seconds: (performance.now() - start) / 1000, output: output.join('') }
}

async function copy(...flags: string[]) {
  const report = `data:text/javascript,${REPORT}`
  const { seconds, output } = await timed(process.execPath, '--import', report, MAIN, 'copy', ...flags)
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(output.trim().split('\n').at(-1)!)
  return { seconds, megabytes: maxRSS / 1024, cpu: (userCPUTime + systemCPUTime) / 1e6 }
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1]

function describe(runs: Awaited<ReturnType<typeof copy>>[]): string {
  const [seconds, cpu] = [median(runs.map((it) => it.seconds)), median(runs.map((it) => it.cpu))]
  const peak = Math.max(...runs.map((it) => it.megabytes))
  return `${seconds.toFixed(2)} s (${cpu.toFixed(2)} s of its own CPU), peak ${peak.toFixed(0)} MB`
}

const folder = mkdtempSync(join(tmpdir(), 'kysely-store-bench-'))
const server = await startPostgres()
try {
  const psql = (command: string) => timed('psql', '-Xq', '-v', 'ON_ERROR_STOP=1', '-c', command, server.url)
  const reset = async () => {
    await psql(`set client_min_messages = error; drop table if exists person; ${table('serial')}`)
    await psql('checkpoint')
  }
  const [source, rows] = [join(folder, 'source.db'), join(folder, 'rows.txt')]
  await sqlite.run(source, `${table('integer')}; ${FILL}`)

  const [ours, theirs, back] = [[], [], []] as [
    Awaited<ReturnType<typeof copy>>[],
    number[],
    Awaited<ReturnType<typeof copy>>[],
  ]
  for (let round = 0; round < ROUNDS; round++) {
    await reset()
    ours.push(await copy('--from', source, '--to', server.url))
    if (round === 0) await psql(`\\copy person to '${rows}'`)
    await reset()
    theirs.push((await psql(`\\copy person from '${rows}'`)).seconds)
    back.push(await copy('--from', server.url, '--to', join(folder, `back-${round}.db`), '--create'))
  }

  const ratio = median(ours.map((it) => it.seconds)) / median(theirs)
  console.log(`${ROWS.toLocaleString('en-US')} rows of 7 columns, median of ${ROUNDS} runs`)
  console.log(
    `${cpus().length} × ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}, Node.js ${process.versions.node}`,
  )
  console.log(`psql \\copy            ${median(theirs).toFixed(2)} s`)
  console.log(`SQLite to PostgreSQL  ${describe(ours)}: ${ratio.toFixed(2)} times psql`)
  console.log(`PostgreSQL to SQLite  ${describe(back)}`)
} finally {
  await server.stop()
  rmSync(folder, { recursive: true, force: true })
}
