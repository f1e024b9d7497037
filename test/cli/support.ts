import { execFile } from 'node:child_process'
import { resolve } from 'node:path'
import { expect } from 'chai'

/** Node's arguments for the command. It runs from source, so that coverage sees it; test/package runs the build. */
export const command = ['--import', import.meta.resolve('tsx/esm'), resolve('src/cli/main.ts')]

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
    execFile(process.execPath, [...command, ...args], { cwd, env }, (error, stdout, stderr) =>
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
