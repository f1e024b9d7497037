// A call of a function that returns `Steps` does nothing until it is run, so a forgotten `yield*` would skip it silently.
const mustRun = {
  create: (context) => ({
    'ExpressionStatement > CallExpression, AwaitExpression > CallExpression, LogicalExpression > CallExpression'(
      node,
    ) {
      if (context.sourceCode.parserServices.getTypeAtLocation(node).getSymbol()?.name === 'Generator')
        context.report({ node, message: 'These steps are never run. Use `yield*` or `runSteps`.' })
    },
  }),
}

export default { rules: { 'must-run': mustRun } }
