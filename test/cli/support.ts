import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { expect } from 'chai'
import { bundle } from '../../scripts/bundle.js'
import { createProject } from '../support/generating.js'

export let main: string

/** The build without its type check: never stale, and several times quicker to start than tsx. */
export async function buildCommand(): Promise<void> {
  if (main) return
  const dist = join(createProject({ 'package.json': '{ "type": "module", "version": "0.0.0" }' }), 'dist')
  await bundle(dist)
  main = join(dist, 'cli', 'main.js')
}

/** A test starts several processes, which takes long on a busy machine. */
export const PATIENCE = 180_000

export const env = { ...process.env, DATABASE_URL: undefined, NODE_NO_WARNINGS: '1' }

interface Outcome {
  readonly status: unknown
  readonly stdout: string
  readonly stderr: string
}

export function run(cwd: string, ...args: string[]): Promise<Outcome> {
  return new Promise((resolve) => {
    execFile(process.execPath, [main, ...args], { cwd, env }, (error, stdout, stderr) =>
      resolve({ status: error ? error.code : 0, stdout, stderr }),
    )
  })
}

export const success = (stdout: string): Outcome => ({ status: 0, stdout: `${stdout}\n`, stderr: '' })

export function expectFailure({ status, stdout, stderr }: Outcome, message: string, code = 1): void {
  expect(stderr)
    .to.match(/^error: .*\n$/)
    .and.contain(message)
  expect({ status, stdout }).to.eql({ status: code, stdout: '' })
}
